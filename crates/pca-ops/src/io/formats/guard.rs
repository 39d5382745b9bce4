//! Calling another crate's parser, which may panic on a damaged file.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::Once;

use crate::base::{Error, Result};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Turns a panic in `work` into an error about the file. It is not printed; any other goes to the program's hook as before.
pub fn guarded<R>(name: &Path, work: impl FnOnce() -> Result<R>) -> Result<R> {
    static SILENCED: Once = Once::new();
    SILENCED.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                earlier(info);
            }
        }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(was_guarded);
    outcome.unwrap_or_else(|payload| {
        let cause = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        Err(damaged(name, cause.unwrap_or("its parts do not fit together")))
    })
}

/// The cause may hold the file's own text, so it is kept short and to one line.
pub fn damaged(name: &Path, cause: impl ToString) -> Error {
    let cause: String = cause.to_string().chars().take(200).map(|c| if c.is_control() { ' ' } else { c }).collect();
    Error::format(name, format!("the file is damaged or cut short: {cause}"))
}
