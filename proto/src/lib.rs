//! `nanomill.v1`: the generated client and server. The command line's JSON is these messages too.

mod json;

pub use json::Named;

/// The generated code.
pub mod v1 {
    tonic::include_proto!("nanomill.v1");
}

/// For server reflection.
pub const DESCRIPTORS: &[u8] = tonic::include_file_descriptor_set!("descriptors");
