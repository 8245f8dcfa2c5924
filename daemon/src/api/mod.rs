//! The service layer over the network: gRPC, health, reflection, metrics and the console, all on one port.

mod access;
mod calls;
mod console;
mod grpc;
mod intake;
mod listen;
mod metrics;
mod requests;
mod state;
mod streams;

pub use access::Access;
pub use listen::{DEFAULT_ADDRESS, ListenError, SOCKET_NAME, Server, bind_socket};
