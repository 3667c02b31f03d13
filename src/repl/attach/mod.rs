//! A REPL inside a running program, for someone at another terminal.
//!
//! The program listens on a socket in a folder of its user's own. The client has the line editor, and sends whole inputs. In the
//! program each connection has two daemons: one reads the socket, and the other runs the inputs.

mod client;
mod connection;
mod protocol;
mod server;
mod socket;

pub use self::client::attach;
pub(super) use self::connection::Connection;
pub use self::server::Attachable;
