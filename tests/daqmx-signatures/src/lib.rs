//! This compiles only if every function that nanomill loads has exactly the type that NI gives it.
//! A function that is added to the table and not here fails it too.

use nanomill_hal::daqmx::symbols::Symbols;
use ni_daqmx_sys as ni;

pub const FROM_NI: Symbols = Symbols {
    DAQmxCreateTask: ni::DAQmxCreateTask,
    DAQmxStartTask: ni::DAQmxStartTask,
    DAQmxStopTask: ni::DAQmxStopTask,
    DAQmxClearTask: ni::DAQmxClearTask,
    DAQmxCreateAIVoltageChan: ni::DAQmxCreateAIVoltageChan,
    DAQmxCreateAOVoltageChan: ni::DAQmxCreateAOVoltageChan,
    DAQmxCreateDOChan: ni::DAQmxCreateDOChan,
    DAQmxCfgSampClkTiming: ni::DAQmxCfgSampClkTiming,
    DAQmxCfgDigEdgeStartTrig: ni::DAQmxCfgDigEdgeStartTrig,
    DAQmxCfgInputBuffer: ni::DAQmxCfgInputBuffer,
    DAQmxCfgOutputBuffer: ni::DAQmxCfgOutputBuffer,
    DAQmxSetWriteRegenMode: ni::DAQmxSetWriteRegenMode,
    DAQmxGetSampClkRate: ni::DAQmxGetSampClkRate,
    DAQmxGetAIConvRate: ni::DAQmxGetAIConvRate,
    DAQmxReadAnalogF64: ni::DAQmxReadAnalogF64,
    DAQmxWriteAnalogF64: ni::DAQmxWriteAnalogF64,
    DAQmxWriteDigitalLines: ni::DAQmxWriteDigitalLines,
    DAQmxGetSysDevNames: ni::DAQmxGetSysDevNames,
    DAQmxGetDevProductType: ni::DAQmxGetDevProductType,
    DAQmxGetDevSerialNum: ni::DAQmxGetDevSerialNum,
    DAQmxGetExtendedErrorInfo: ni::DAQmxGetExtendedErrorInfo,
};
