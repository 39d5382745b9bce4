//! The `pca` command: arguments, progress, the report and the plots. It holds no mathematics.
//! It imports only what the library exports.

mod args;
mod cluster;
mod faults;
mod fit;
mod interrupt;
mod one_pass;
mod output;
mod pod;
mod process;
mod progress;
mod report;
mod request;
mod scalar;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system;
mod terminal;
mod transform;
mod update;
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
    let run = |threads, job: &dyn Fn() -> pca_core::Result<()>| {
        finish(start(threads).and_then(|()| job()).map(|()| Outcome::Done), alone)
    };
    match Arguments::parse().command {
        Command::Fit(options) if options.mpi => {
            cluster::run(options.input.threads, |cluster| fit::run(&options, cluster))
        }
        Command::Fit(options) => {
            finish(start(options.input.threads).and_then(|()| fit::run(&options, cluster::Cluster::ALONE)), alone)
        }
        Command::Transform(options) => run(options.input.threads, &|| transform::run(&options)),
        Command::Update(options) => run(options.input.threads, &|| update::update(&options)),
        Command::Merge(options) => run(options.threads, &|| update::merge(&options)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "pca", &mut script);
            finish(terminal::print(&script).map(|()| Outcome::Done), alone)
        }
    }
}
