//! The commands.

mod breaking;
mod init;
mod inspect;
mod live;
mod probe;
mod serve;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::config::{Config, Diagnostic, Error};

/// A schema-stitching GraphQL gateway for Relay apps.
#[derive(Parser)]
#[command(name = "nodestitch", version)]
struct Arguments {
    /// The config file [default: gateway.toml]
    #[arg(short, long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start three bundled services, and the gateway in front of them
    Demo,
    /// Run the gateway
    Serve,
    /// Introspect services, and write a commented config for them
    Init {
        /// Each service, such as catalog=http://127.0.0.1:4002/graphql
        #[arg(required = true, value_name = "NAME=URL")]
        services: Vec<String>,
        /// A header that a service needs, such as 'catalog=x-api-key: ${CATALOG_KEY}'; it is written as given
        #[arg(long = "header", value_name = "NAME=HEADER: VALUE")]
        headers: Vec<String>,
        /// A service's schema as SDL or introspection JSON, for one that is down or forbids introspection
        #[arg(long = "schema", value_name = "NAME=FILE")]
        schemas: Vec<String>,
        /// Replace the config file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Compose the services, and report every error and warning
    Check {
        /// Also fail on each change that would break a client of this earlier stitched schema
        #[arg(long, value_name = "OLD.graphql")]
        against: Option<PathBuf>,
        /// Also try each node type, lookup and link on the services' own data, by queries only
        #[arg(long)]
        live: bool,
    },
    /// Print the stitched schema
    Schema,
    /// Print the fetches of the operations in a file
    Plan {
        /// A GraphQL document
        file: PathBuf,
        /// Only the operation of this name
        #[arg(long, value_name = "NAME")]
        operation: Option<String>,
        /// Values for the variables of @skip, @include and @defer; others are taken as true
        #[arg(long, value_name = "JSON")]
        variables: Option<String>,
    },
    /// Convert global ids
    #[command(subcommand)]
    Id(IdCommand),
}

#[derive(Subcommand)]
enum IdCommand {
    /// Print the global id of a node
    Encode {
        /// The service that owns the type
        service: String,
        /// The type's name in the stitched schema
        #[arg(value_name = "TYPE")]
        type_name: String,
        /// The node's key
        #[arg(allow_hyphen_values = true)]
        key: std::ffi::OsString,
    },
    /// Print a global id as service:Type:key
    Decode {
        /// The global id
        #[arg(allow_hyphen_values = true)]
        id: String,
    },
}

/// Runs the `nodestitch` command with this process's arguments.
pub fn run_cli() -> ExitCode {
    let arguments = Arguments::parse();
    let runtime = crate::server::runtime().map_err(|error| Diagnostic::error(format!("cannot start: {error}")).into());
    let outcome = runtime.and_then(|runtime| {
        let outcome = runtime.block_on(run(arguments));
        // Dropping it would wait for a composition or a name look-up that nobody needs any more.
        runtime.shutdown_background();
        outcome
    });
    outcome.map_or_else(
        |error| {
            eprint!("{error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

async fn run(Arguments { config, command }: Arguments) -> Result<(), Error> {
    let path = config.clone().unwrap_or_else(|| "gateway.toml".into());
    let load = || match path.exists() {
        true => Config::load(&path),
        false => Err(Diagnostic::error(format!("there is no config file {}", path.display()))
            .with_help(
                "write one with `nodestitch init NAME=URL...`, name one with `--config`, or try `nodestitch demo`",
            )
            .into()),
    };
    match command {
        Command::Demo => {
            serve::demo(if config.is_some() { load() } else { Config::built_in(crate::demo::CONFIG) }?).await
        }
        Command::Serve => serve::serve(load()?, |_| {}).await,
        Command::Init { services, headers, schemas, force } => {
            init::init(&path, init::Arguments { services, headers, schemas }, force).await
        }
        Command::Check { against, live } => inspect::check(&load()?, against.as_deref(), live).await,
        Command::Schema => inspect::schema(&load()?).await,
        Command::Plan { file, operation, variables } => {
            inspect::plan(&load()?, &file, operation, variables.as_deref()).await
        }
        Command::Id(IdCommand::Encode { service, type_name, key }) => {
            inspect::encode_id(&service, &type_name, key.as_encoded_bytes())
        }
        Command::Id(IdCommand::Decode { id }) => inspect::decode_id(&id),
    }
}

/// Unlike `print!`, this does not panic when the reader has gone, as `head` does.
fn print(text: &str) -> Result<(), Error> {
    match std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::error(format!("cannot write the output: {error}")).into())
        }
        _ => Ok(()),
    }
}

fn counted(count: usize, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}
