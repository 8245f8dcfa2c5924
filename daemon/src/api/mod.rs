//! The service layer over the network: gRPC, health, reflection and metrics, all on one port.

mod access;
mod grpc;
mod listen;
mod metrics;
mod streams;

pub use access::Access;
pub use listen::{DEFAULT_ADDRESS, ListenError, SOCKET_NAME, Server, bind_socket};
