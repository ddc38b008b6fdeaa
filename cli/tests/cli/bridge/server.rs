//! A `nats-server` of the test's own, on loopback.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener};
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use serde_json::Value;
use tempfile::TempDir;

use super::process::{Process, until};

/// Ends the test early where the server is not installed, unless this is CI.
macro_rules! require_server {
    () => {
        if $crate::bridge::server::is_missing() {
            return;
        }
    };
}
pub(crate) use require_server;

fn program() -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let directories = env::split_paths(&path).chain(["/usr/sbin".into()]);
    directories.map(|directory| directory.join("nats-server")).find(|program| program.is_file())
}

pub fn is_missing() -> bool {
    let missing = program().is_none();
    if missing {
        assert!(env::var_os("CI").is_none(), "CI must install nats-server");
        announce_skip("nats-server is not installed");
    }
    missing
}

fn announce_skip(why: &str) {
    // Written directly, because the test harness would capture `eprintln!`.
    let _ = writeln!(io::stderr(), "SKIPPED {}: {why}", std::thread::current().name().unwrap());
}

/// A port that nothing else takes while its server is down. It lies below the range from which the kernel assigns
/// ports, and an abstract Unix socket that is named after it acts as a lock against other tests.
pub struct Port {
    pub number: u16,
    _claim: UnixListener,
}

impl Port {
    pub fn free() -> Self {
        let claim = |number| {
            let name = SocketAddr::from_abstract_name(format!("disruptor-test-port-{number}")).ok()?;
            let _claim = UnixListener::bind_addr(&name).ok()?;
            TcpListener::bind(("127.0.0.1", number)).ok().map(|_| Self { number, _claim })
        };
        (24_000..32_000).find_map(claim).unwrap()
    }
}

pub struct Server {
    pub port: Port,
    pub process: Process,
    home: TempDir,
    _route: Option<Port>,
}

impl Server {
    pub fn start() -> Self {
        Self::with("")
    }

    pub fn with(settings: &str) -> Self {
        Self::with_jetstream("", settings)
    }

    /// A server with some settings inside its `jetstream` block, and others at the top level.
    pub fn with_jetstream(jetstream: &str, settings: &str) -> Self {
        let (port, home) = (Port::free(), TempDir::new().unwrap());
        let (number, store) = (port.number, home.path());
        let config =
            format!("listen: 127.0.0.1:{number}\njetstream {{ store_dir: {store:?}\n{jetstream} }}\n{settings}");
        fs::write(home.path().join("config"), config).unwrap();
        Self { process: launch(&home), port, home, _route: None }
    }

    /// Three nodes, named `0`, `1` and `2`.
    pub fn cluster() -> Vec<Self> {
        let ports = [Port::free(), Port::free(), Port::free()];
        let routes = ports.each_ref().map(|port| format!("nats://127.0.0.1:{}", port.number));
        let node = |(index, route): (usize, Port)| {
            let cluster = format!("name: test, listen: 127.0.0.1:{}, routes: {routes:?}", route.number);
            let mut node = Self::with(&format!("server_name: \"{index}\"\ncluster {{ {cluster} }}"));
            node._route = Some(route);
            node
        };
        ports.into_iter().enumerate().map(node).collect()
    }

    pub fn url(&self) -> String {
        format!("nats://127.0.0.1:{}", self.port.number)
    }

    /// Whether the server is too old for a test, or for one of its cases. If it is, this says that it is skipped.
    /// `make test-bridge-newest` runs them all.
    pub fn is_older_than(&self, (major, minor): (u32, u32)) -> bool {
        let is_older = self.version() < (major, minor);
        if is_older {
            announce_skip(&format!("the test, or one of its cases, needs nats-server {major}.{minor}"));
        }
        is_older
    }

    /// The major and minor version.
    fn version(&self) -> (u32, u32) {
        let log = self.process.log();
        let mut numbers = log.split_once("Version:").unwrap().1.split('.').map(|number| number.trim().parse());
        (numbers.next().unwrap().unwrap(), numbers.next().unwrap().unwrap())
    }

    /// Replaces text in the configuration file, which the server reads when it next starts.
    pub fn edit_config(&self, old: &str, new: &str) {
        let path = self.home.path().join("config");
        fs::write(&path, fs::read_to_string(&path).unwrap().replace(old, new)).unwrap();
    }

    /// Starts it again after it was killed.
    pub fn restart(&mut self) {
        self.process = launch(&self.home);
    }

    pub fn wipe_storage(&self) {
        fs::remove_dir_all(self.home.path().join("jetstream")).unwrap();
    }

    /// Copies the storage of a server that is not running.
    pub fn save_storage(&self) {
        Process::spawn(Command::new("cp").current_dir(&self.home).args(["-a", "jetstream", "saved"])).succeeds();
    }

    /// Goes back to the saved storage, as if a power cut had taken all that was written since.
    pub fn restore_storage(&self) {
        self.wipe_storage();
        fs::rename(self.home.path().join("saved"), self.home.path().join("jetstream")).unwrap();
    }

    /// Calls the JetStream API until it answers without an error.
    pub fn api(&self, operation: &str, body: Value) -> Value {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let mut answer = Value::Null;
        until(operation, || {
            answer = self.request(&format!("$JS.API.{operation}"), body.as_bytes()).unwrap_or_default();
            answer.is_object() && answer.get("error").is_none()
        });
        answer
    }

    pub fn request(&self, subject: &str, payload: &[u8]) -> io::Result<Value> {
        let mut socket = TcpStream::connect(("127.0.0.1", self.port.number))?;
        socket.set_read_timeout(Some(Duration::from_secs(5)))?;
        let inbox = format!("_INBOX.{}", socket.local_addr()?.port());
        let head =
            format!("CONNECT {{\"verbose\":false}}\r\nSUB {inbox} 1\r\nPUB {subject} {inbox} {}\r\n", payload.len());
        socket.write_all(&[head.as_bytes(), payload, b"\r\n"].concat())?;
        let mut reader = BufReader::new(socket);
        let line = reader.by_ref().lines().find(|line| line.as_ref().map_or(true, |line| line.starts_with("MSG ")));
        let size = line.ok_or(io::ErrorKind::UnexpectedEof)??.rsplit(' ').next().unwrap().parse().unwrap();
        Ok(serde_json::from_reader(reader.take(size))?)
    }
}

fn launch(home: &TempDir) -> Process {
    let mut process =
        Process::spawn(Command::new(program().unwrap()).arg("-js").arg("-c").arg(home.path().join("config")));
    process.says("Server is ready");
    process
}
