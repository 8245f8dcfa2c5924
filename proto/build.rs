//! Compiles the protos with protox, so that the build needs no `protoc`.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;

/// Fields that hold an enum, which JSON shows by its name in lower case.
const ENUM_FIELDS: [(&str, &str); 6] = [
    ("Job.state", "JobState"),
    ("SampleJob.state", "JobState"),
    ("Status.state", "RigState"),
    ("Alert.severity", "Severity"),
    ("Delivery.state", "DeliveryState"),
    ("StreamAlertsResponse.change", "AlertChange"),
];

/// Requests can also be read from JSON, as the console sends them.
const REQUEST_PARTS: [&str; 5] = ["File", "JobFiles", "Image", "Alignment", "PointPair"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=nanomill");
    let files = protox::compile(["nanomill/v1/service.proto"], ["."])?;
    std::fs::write(PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"), files.encode_to_vec())?;

    let mut builder =
        tonic_prost_build::configure().message_attribute(".nanomill", "#[derive(serde::Serialize)]");
    for (field, name) in ENUM_FIELDS {
        let attribute = format!("#[serde(serialize_with = \"crate::json::name::<{name}, _>\")]");
        builder = builder.field_attribute(format!(".nanomill.v1.{field}"), attribute);
    }
    for message in files.file.iter().flat_map(|file| &file.message_type) {
        // A sweep that was stopped reads its rows back from the store.
        let is_read = REQUEST_PARTS.contains(&message.name()) || message.name() == "SweepRow";
        if message.name().ends_with("Request") || is_read {
            let attribute = "#[derive(serde::Deserialize)] #[serde(default, deny_unknown_fields)]";
            builder = builder.message_attribute(format!(".nanomill.v1.{}", message.name()), attribute);
        }
        for field in message.field.iter().filter(|field| field.type_name() == ".google.protobuf.Timestamp") {
            let path = format!(".nanomill.v1.{}.{}", message.name(), field.name());
            builder = builder.field_attribute(path, "#[serde(serialize_with = \"crate::json::time\")]");
        }
    }
    Ok(builder.compile_fds(files)?)
}
