//! A TCP relay between one bridge and its server, with which a test decides the outcome of a race.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::process::DEADLINE;
use super::server::Server;

pub struct Relay {
    pub url: String,
    paused: Receiver<()>,
    resume: Sender<()>,
}

impl Relay {
    /// Forwards one connection, and pauses before the first bytes from the client that contain `marker`.
    pub fn pausing_at(server: &Server, marker: &'static str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("nats://{}", listener.local_addr().unwrap());
        let port = server.port.number;
        let ((report_pause, paused), (resume, resumed)) = (channel(), channel());
        thread::spawn(move || -> io::Result<()> {
            let (mut client, _) = listener.accept()?;
            let mut server = TcpStream::connect(("127.0.0.1", port))?;
            let (mut from_server, mut to_client) = (server.try_clone()?, client.try_clone()?);
            thread::spawn(move || io::copy(&mut from_server, &mut to_client));
            let mut report_pause = Some(report_pause);
            let mut buffer = [0; 4096];
            while let Ok(size @ 1..) = client.read(&mut buffer) {
                let has_marker = String::from_utf8_lossy(&buffer[..size]).contains(marker);
                if let Some(report) = report_pause.take_if(|_| has_marker)
                    && (report.send(()).is_err() || resumed.recv().is_err())
                {
                    break;
                }
                server.write_all(&buffer[..size])?;
            }
            server.shutdown(Shutdown::Both)
        });
        Self { url, paused, resume }
    }

    pub fn wait_until_paused(&self) {
        self.paused.recv_timeout(DEADLINE).unwrap();
    }

    pub fn resume(&self) {
        self.resume.send(()).unwrap();
    }
}
