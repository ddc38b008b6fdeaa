//! A socket that is readable or not, as its owner says. Sockets are all that `select` and `WSAPoll` take here.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::os::windows::io::{AsRawSocket, AsSocket, BorrowedSocket};
use std::time::Duration;

use windows_sys::Win32::Networking::WinSock::{POLLRDNORM, WSAPOLLFD, WSAPoll};

/// How long a byte may take to cross. It takes microseconds, unless the program has read the socket against the rules.
const PATIENCE: Duration = Duration::from_secs(1);

/// The two ends of a connection within this process. It holds one byte while the flag is set.
#[derive(Debug)]
pub(crate) struct PollFlag {
    // First, so that it is closed first: the end with an unread byte resets the connection, and no port stays taken.
    polled: TcpStream,
    written: TcpStream,
}

impl PollFlag {
    pub fn new() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let written = TcpStream::connect(listener.local_addr()?)?;
        written.set_nodelay(true)?;
        loop {
            // Another program may have connected first.
            let (polled, peer) = listener.accept()?;
            if peer == written.local_addr()? {
                return polled.set_read_timeout(Some(PATIENCE)).map(|()| Self { polled, written });
            }
        }
    }

    /// Changes the flag, which must be in the other state.
    pub fn set(&self, readable: bool) {
        // These fail only on a broken connection, which stays readable, so that no event is missed.
        let _ = match readable {
            true => (&self.written).write(&[1]).inspect(|_| self.await_delivery()),
            false => (&self.polled).read(&mut [0; 8]),
        };
    }

    /// Delivery is not part of the write. A peek would not wait for it if an event loop has made the socket non-blocking.
    fn await_delivery(&self) {
        let mut wanted = WSAPOLLFD { fd: self.polled.as_raw_socket() as usize, events: POLLRDNORM, revents: 0 };
        // SAFETY: `wanted` is one entry.
        unsafe { WSAPoll(&mut wanted, 1, PATIENCE.as_millis() as i32) };
    }

    pub fn descriptor(&self) -> BorrowedSocket<'_> {
        self.polled.as_socket()
    }
}
