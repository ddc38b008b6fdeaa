//! The `disruptor` command.

#[cfg(feature = "bridge")]
mod bridge;
mod create;
mod events;
mod inspect;
mod journal;
mod latency;
mod manage;
mod output;
mod remove;
mod system;
mod table;
mod top;
mod values;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

const WHERE_RINGS_ARE: &str = if cfg!(windows) {
    r"A ring is a file in %DISRUPTOR_DIR%, or else in %TEMP%\disruptor. A name with a \ or a / is a path."
} else if cfg!(any(portable, target_os = "macos")) {
    "A ring is a file in $DISRUPTOR_DIR, or else in $TMPDIR/disruptor-UID. A name with a / is a path."
} else {
    "A ring is a file in $DISRUPTOR_DIR, or else in /dev/shm/disruptor-UID. A name with a / is a path."
};

const EXAMPLE: &str = "\
Example:
  disruptor create logs --max-message 512
  echo hello | disruptor publish logs --finish
  disruptor tail logs --last 10
  disruptor rm logs";

/// Create, watch and manage shared-memory rings.
#[derive(Parser)]
// Without `bin_name`, the help would say `disruptor.exe` on Windows.
#[command(name = "disruptor", bin_name = "disruptor", version, after_help = format!("{WHERE_RINGS_ARE}\n\n{EXAMPLE}"))]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// List the rings
    Ls(inspect::Ls),
    /// Show one ring: its slots, its stages, and which stage is the slowest
    Stat(inspect::Stat),
    /// Watch rings live, with rates and a lag bar for each stage
    Top(top::Args),
    /// Measure how long each stage takes, from an event's commit to its release
    Latency(latency::Args),
    /// Print a ring's events, without making its producers wait
    Tail(events::Tail),
    /// Create a ring
    Create(create::Args),
    /// Publish each line of standard input, or each row of CSV, as an event
    Publish(events::Publish),
    /// End a ring's stream for good
    Finish(manage::Finish),
    /// Move a stage past events that it cannot handle
    Skip(manage::Skip),
    /// Add or remove a stage, while events flow
    #[command(subcommand)]
    Stage(manage::Stage),
    /// Remove rings
    Rm(remove::Rm),
    /// List the rings that no process has open, and remove them with --remove
    Gc(remove::Gc),
    /// Store a stage's events in a journal on disk
    Record(journal::Record),
    /// Publish a journal's events into a ring
    Replay(journal::Replay),
    /// Print a journal's events, from a sequence or a time
    Dump(events::Dump),
    /// Make a ring again from its journal, after a reboot
    Restore(journal::Restore),
    /// Check every byte of a journal, and say what it holds
    Verify(journal::Verify),
    /// Carry a ring to another host through NATS JetStream
    #[cfg(feature = "bridge")]
    Bridge(Box<bridge::Args>),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(disruptor completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn run(cli: Cli) -> anyhow::Result<()> {
    match cli.command {
        Command::Ls(args) => args.run(),
        Command::Stat(args) => args.run(),
        Command::Top(args) => args.run(),
        Command::Latency(args) => args.run(),
        Command::Tail(args) => args.run(),
        Command::Create(args) => args.run(),
        Command::Publish(args) => args.run(),
        Command::Finish(args) => args.run(),
        Command::Skip(args) => args.run(),
        Command::Stage(args) => args.run(),
        Command::Rm(args) => args.run(),
        Command::Gc(args) => args.run(),
        Command::Record(args) => args.run(),
        Command::Replay(args) => args.run(),
        Command::Dump(args) => args.run(),
        Command::Restore(args) => args.run(),
        Command::Verify(args) => args.run(),
        #[cfg(feature = "bridge")]
        Command::Bridge(args) => bridge::run(*args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "disruptor", &mut script);
            output::print(|out| out.write_all(&script))
        }
    }
}

fn main() -> ExitCode {
    let outcome = match Cli::try_parse() {
        Ok(cli) => run(cli),
        Err(usage) if usage.use_stderr() => {
            // The message quotes the arguments, which may hold control codes or a password.
            let message = usage.to_string();
            #[cfg(feature = "bridge")]
            let message = bridge::hide_logins(message);
            output::to_stderr(&message);
            return ExitCode::from(2);
        }
        Err(help) => help.print().map_err(|error| output::exit_if_pipe_closed(error).into()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
    }
}
