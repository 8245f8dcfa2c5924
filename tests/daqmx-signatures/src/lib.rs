//! This compiles only if every function that nanomill loads, and its stand-in, has exactly the type that NI
//! gives it. A function that is added to the table and not here fails it too.

use nanomill_hal::daqmx::symbols::{Extras, Symbols};

macro_rules! table {
    ($from:ident: $($name:ident)+) => {
        Symbols { $($name: $from::$name,)+ }
    };
    ($from:ident) => {
        table!($from:
            DAQmxCreateTask DAQmxStartTask DAQmxStopTask DAQmxClearTask DAQmxCreateAIVoltageChan
            DAQmxCreateAOVoltageChan DAQmxCreateDOChan DAQmxCfgSampClkTiming DAQmxCfgDigEdgeStartTrig
            DAQmxCfgInputBuffer DAQmxCfgOutputBuffer DAQmxSetWriteRegenMode DAQmxGetSampClkRate
            DAQmxGetAIConvRate DAQmxReadAnalogF64 DAQmxWriteAnalogF64 DAQmxWriteDigitalLines
            DAQmxGetSysDevNames DAQmxGetDevProductType DAQmxGetDevSerialNum DAQmxGetExtendedErrorInfo
        )
    };
}

macro_rules! extras {
    ($from:ident: $($name:ident)+) => {
        Extras { $($name: Some($from::$name),)+ }
    };
    ($from:ident) => {
        extras!($from:
            DAQmxGetDevAIPhysicalChans DAQmxGetDevAOPhysicalChans DAQmxGetDevDOLines DAQmxGetDevAIVoltageRngs
            DAQmxGetDevAOVoltageRngs DAQmxGetDevAIMaxMultiChanRate DAQmxGetDevAOMaxRate
            DAQmxGetDevAISimultaneousSamplingSupported DAQmxGetDevProductCategory DAQmxResetDevice DAQmxExportSignal
            DAQmxCreateWatchdogTimerTaskEx DAQmxCfgWatchdogDOExpirStates DAQmxControlWatchdogTask
        )
    };
}

use daqmx_standin::{abi as standin, extras as standin_extras};

pub const FROM_NI: Symbols = table!(ni_daqmx_sys);
pub const FROM_STANDIN: Symbols = table!(standin);
pub const EXTRAS_FROM_NI: Extras = extras!(ni_daqmx_sys);
pub const EXTRAS_FROM_STANDIN: Extras = extras!(standin_extras);
