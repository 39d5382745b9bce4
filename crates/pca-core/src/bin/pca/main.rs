//! The `pca` command: arguments, progress, the report and the plots. It holds no mathematics.

mod args;
mod cluster;
mod faults;
mod fit;
mod interrupt;
mod output;
mod process;
mod progress;
mod report;
mod scalar;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system;
mod terminal;
mod transform;
mod weights;
mod wording;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use pca_core::Processes;

use args::{Arguments, Command};
use process::{Outcome, finish, start};

fn main() -> ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    system::begin();
    let alone = Processes::default();
    match Arguments::parse().command {
        Command::Fit(options) if options.mpi => {
            cluster::run(options.input.threads, |cluster| fit::run(&options, cluster))
        }
        Command::Fit(options) => {
            finish(start(options.input.threads).and_then(|()| fit::run(&options, cluster::Cluster::ALONE)), alone)
        }
        Command::Transform(options) => {
            finish(start(options.input.threads).and_then(|()| transform::run(&options)).map(|()| Outcome::Done), alone)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "pca", &mut script);
            finish(terminal::print(&script).map(|()| Outcome::Done), alone)
        }
    }
}
