//! The functions that are loaded from NI's library. `tests/daqmx-signatures` holds them against NI's header.
#![allow(unsafe_code, non_snake_case, reason = "this is the edge of NI's C interface, with its names")]

use std::ffi::{c_char, c_void};

use libloading::Library;

type Task = *mut c_void;
type Text = *const c_char;

macro_rules! symbols {
    ($($name:ident($($argument:ty),*);)+) => {
        /// Each returns 0, a negative error or a positive warning.
        pub struct Symbols {
            $(pub $name: unsafe extern "C" fn($($argument),*) -> i32,)+
        }

        impl Symbols {
            /// # Safety
            /// `library` must be NI-DAQmx, and must stay loaded for as long as the symbols are used.
            pub(super) unsafe fn load(library: &Library) -> Result<Self, libloading::Error> {
                // SAFETY: the caller vouches for the library, and the types are those of its header.
                unsafe { Ok(Self { $($name: *library.get(stringify!($name))?,)+ }) }
            }
        }
    };
}

macro_rules! extras {
    ($($name:ident($($argument:ty),*);)+) => {
        /// Functions that a job can do without, so a library that lacks one still loads.
        pub struct Extras {
            $(pub $name: Option<unsafe extern "C" fn($($argument),*) -> i32>,)+
        }

        impl Extras {
            /// # Safety
            /// As for [`Symbols`].
            pub(super) unsafe fn load(library: &Library) -> Self {
                // SAFETY: the caller vouches for the library, and the types are those of its header.
                unsafe { Self { $($name: library.get(stringify!($name)).ok().map(|symbol| *symbol),)+ } }
            }
        }
    };
}

extras! {
    DAQmxGetDevAIPhysicalChans(Text, *mut c_char, u32);
    DAQmxGetDevAOPhysicalChans(Text, *mut c_char, u32);
    DAQmxGetDevDOLines(Text, *mut c_char, u32);
    DAQmxGetDevAIVoltageRngs(Text, *mut f64, u32);
    DAQmxGetDevAOVoltageRngs(Text, *mut f64, u32);
    DAQmxGetDevAIMaxMultiChanRate(Text, *mut f64);
    DAQmxGetDevAOMaxRate(Text, *mut f64);
    DAQmxGetDevAISimultaneousSamplingSupported(Text, *mut u32);
    DAQmxGetDevProductCategory(Text, *mut i32);
    DAQmxResetDevice(Text);
    DAQmxExportSignal(Task, i32, Text);
    DAQmxCreateWatchdogTimerTaskEx(Text, Text, *mut Task, f64);
    DAQmxCfgWatchdogDOExpirStates(Task, Text, *const i32, u32);
    DAQmxControlWatchdogTask(Task, i32);
}

symbols! {
    DAQmxCreateTask(Text, *mut Task);
    DAQmxStartTask(Task);
    DAQmxStopTask(Task);
    DAQmxClearTask(Task);
    DAQmxCreateAIVoltageChan(Task, Text, Text, i32, f64, f64, i32, Text);
    DAQmxCreateAOVoltageChan(Task, Text, Text, f64, f64, i32, Text);
    DAQmxCreateDOChan(Task, Text, Text, i32);
    DAQmxCfgSampClkTiming(Task, Text, f64, i32, i32, u64);
    DAQmxCfgDigEdgeStartTrig(Task, Text, i32);
    DAQmxCfgInputBuffer(Task, u32);
    DAQmxCfgOutputBuffer(Task, u32);
    DAQmxSetWriteRegenMode(Task, i32);
    DAQmxGetSampClkRate(Task, *mut f64);
    DAQmxGetAIConvRate(Task, *mut f64);
    DAQmxReadAnalogF64(Task, i32, f64, u32, *mut f64, u32, *mut i32, *mut u32);
    DAQmxWriteAnalogF64(Task, i32, u32, f64, u32, *const f64, *mut i32, *mut u32);
    DAQmxWriteDigitalLines(Task, i32, u32, f64, u32, *const u8, *mut i32, *mut u32);
    DAQmxGetSysDevNames(*mut c_char, u32);
    DAQmxGetDevProductType(Text, *mut c_char, u32);
    DAQmxGetDevSerialNum(Text, *mut u32);
    DAQmxGetExtendedErrorInfo(*mut c_char, u32);
}
