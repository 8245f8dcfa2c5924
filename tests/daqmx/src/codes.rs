//! NI's error codes, by their names in its header.

pub type Result<T> = std::result::Result<T, i32>;

pub const RESOURCE_RESERVED: i32 = -50103;
pub const DRIVER_RESTARTED: i32 = -88705;
pub const DEVICE_REMOVED: i32 = -88709;
pub const INVALID_ROUTE: i32 = -89120;
pub const INVALID_ATTRIBUTE_VALUE: i32 = -200077;
pub const RATE_TOO_HIGH_FOR_CHANNELS: i32 = -200081;
pub const INVALID_TASK: i32 = -200088;
pub const DUPLICATE_TASK: i32 = -200089;
pub const NO_SUCH_CHANNEL: i32 = -200170;
pub const INVALID_ATTRIBUTE: i32 = -200197;
pub const INVALID_DEVICE: i32 = -200220;
pub const BUFFER_TOO_SMALL_FOR_STRING: i32 = -200228;
pub const READ_BUFFER_TOO_SMALL: i32 = -200229;
pub const SAMPLES_NO_LONGER_AVAILABLE: i32 = -200279;
pub const SAMPLES_NOT_YET_AVAILABLE: i32 = -200284;
pub const GENERATION_STOPPED: i32 = -200290;
pub const SAMPLES_CANNOT_YET_BE_WRITTEN: i32 = -200292;
pub const OUTPUT_BUFFER_EMPTY: i32 = -200462;
pub const NOT_WHILE_RUNNING: i32 = -200479;
pub const MIXED_CHANNEL_TYPES: i32 = -200559;
pub const INVALID_OUTPUT_DATA: i32 = -200561;
