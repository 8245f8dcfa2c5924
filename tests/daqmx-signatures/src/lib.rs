//! This compiles only if every function that nanomill loads, and its stand-in, has exactly the type that NI
//! gives it. A function that is added to the table and not here fails it too.

use nanomill_hal::daqmx::symbols::Symbols;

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

use daqmx_standin::abi as standin;

pub const FROM_NI: Symbols = table!(ni_daqmx_sys);
pub const FROM_STANDIN: Symbols = table!(standin);
