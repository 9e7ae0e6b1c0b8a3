//! A scratch folder with a config in it, where commands run.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::Gateway;

pub(crate) struct Project {
    folder: TempDir,
    environment: Vec<(String, String)>,
}

/// How a command ended.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Outcome {
    /// The output of a command that must have succeeded.
    #[track_caller]
    pub(crate) fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// The complaint of a command that must have failed without a panic.
    #[track_caller]
    pub(crate) fn failure(self) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        self.stderr
    }
}

impl Project {
    pub(crate) fn empty() -> Self {
        Self { folder: TempDir::new().unwrap(), environment: Vec::new() }
    }

    /// A folder whose `gateway.toml` is `config`.
    pub(crate) fn new(config: &str) -> Self {
        Self::empty().file("gateway.toml", config)
    }

    /// Services known only by their SDL, each given as name, SDL and further keys. `rest` ends the config.
    pub(crate) fn of_schemas(services: &[(&str, &str, &str)], rest: &str) -> Self {
        let (project, mut config) = (Self::empty(), String::new());
        for (name, sdl, keys) in services {
            project.write(&format!("{name}.graphql"), sdl);
            config +=
                &format!("[services.{name}]\nurl = \"http://127.0.0.1:0\"\nschema = \"{name}.graphql\"\n{keys}\n");
        }
        project.file("gateway.toml", config + rest)
    }

    pub(crate) fn file(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.write(name, content);
        self
    }

    pub(crate) fn env(mut self, name: &str, value: &str) -> Self {
        self.environment.push((name.into(), value.into()));
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Replaces the file in one step, so that a gateway that watches it never reads half.
    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(".draft"), content).unwrap();
        std::fs::rename(self.path(".draft"), self.path(name)).unwrap();
    }

    /// Runs a command to its end.
    pub(crate) async fn run(&self, arguments: &[&str]) -> Outcome {
        let mut command = self.command(arguments);
        // The mocks live on this thread, and must go on answering.
        let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().expect("the binary runs");
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// Runs `serve`, and waits until it is ready.
    pub(crate) async fn serve(self) -> Gateway {
        let gateway = self.spawn(&["serve"]).await;
        gateway.ready().await;
        gateway
    }

    /// Runs a command that serves, and waits only until it listens.
    pub(crate) async fn spawn(self, arguments: &[&str]) -> Gateway {
        let mut command = self.command(arguments);
        if !self.environment.iter().any(|(name, _)| name == "NODESTITCH_SERVER__LISTEN") {
            command.env("NODESTITCH_SERVER__LISTEN", "127.0.0.1:0");
        }
        Gateway::spawn(command, self).await
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let binary = std::env::var("GATEWAY_BINARY").ok().or(option_env!("CARGO_BIN_EXE_nodestitch").map(String::from));
        let mut command = Command::new(binary.expect("GATEWAY_BINARY names the binary"));
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("NODESTITCH_")) {
            command.env_remove(name);
        }
        command.env("NO_COLOR", "1").envs(self.environment.iter().cloned());
        command.args(arguments).current_dir(self.folder.path()).stdin(Stdio::null());
        command
    }
}
