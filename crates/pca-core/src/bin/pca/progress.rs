//! The progress bar, which shows only on a terminal.

use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use pca_core::Progress;

pub struct Bar(ProgressBar);

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

impl Bar {
    fn new(shown: bool, template: &str) -> Self {
        let bar = if shown { ProgressBar::no_length() } else { ProgressBar::hidden() };
        Self(bar.with_style(style(template)).with_finish(ProgressFinish::AndClear))
    }

    /// A bar of bytes, and the reader's callback for it.
    pub fn reading(shown: bool) -> (Self, impl Fn(u64, Option<u64>) + Send + Sync + 'static) {
        let this = Self::new(shown, "reading {wide_bar} {bytes} ({bytes_per_sec})");
        let bar = this.0.clone();
        let callback = move |read, total: Option<u64>| {
            if total != bar.length() {
                total.inspect(|&total| bar.set_length(total));
            }
            bar.set_position(read);
        };
        (this, callback)
    }

    /// A bar of converged components, and the solver's callback for it.
    pub fn solving(shown: bool) -> (Self, impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) {
        let this = Self::new(shown, "solving {wide_bar} {msg} ({elapsed})");
        let bar = this.0.clone();
        let callback = move |Progress { passes, converged, rank, .. }| {
            bar.update(|state| {
                state.set_len(rank.max(1) as u64);
                state.set_pos(converged as u64);
            });
            bar.set_message(format!("pass {passes}, {converged} of {rank} converged"));
            ControlFlow::Continue(())
        };
        (this, callback)
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
