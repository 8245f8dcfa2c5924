// The daemon's JSON. proto/nanomill/v1 documents the fields.

type XY = [number, number];

interface Progress {
  job_id: number; job_name: string; phase: string; cuts_done: number; cuts: number; cut_um: number;
  planned_um: number; cutting_left_s: number; tip_life_left_um: number; instruction: string;
}

interface Status {
  rig: string; simulated: boolean; state: string; trip_kind: string; trip_detail: string;
  progress: Progress | null; storage_error: string; device_error: string; companion: boolean; waiting: string;
}

interface Force { stage: string; lateral_peak_v: number; expected_lateral_v: number; c_d: { wave_v: number[] } }

interface PeakPoint { time_s: number; chip_percent: number; low_percent: number; high_percent: number; steady: boolean }

interface Live {
  process: number; operator: boolean; time_s: number; age_s: number; status: Status; force: Force | null;
  points: PeakPoint[]; alert_cursor: number;
}

interface Interval { low: number; high: number }

interface Pass {
  setpoint_nn: number; amplitude_mv: number; feed_um_s: number; depth_nm: number; width_nm: number;
  depth_interval_nm: Interval | null; width_interval_nm: Interval | null;
}

interface Plan {
  profile: string; passes: Pass[]; cuts: number; cut_um: number; cutting_s: number; time_s: number; cost: number;
  tip_changes: number; tips: number; caveats: { kind: string; message: string }[];
}

interface Toolpath { cuts: { start_um: number; length_um: number; points_um: XY[] }[]; of: number; shape: number[] }

interface Job {
  id: number; name: string; state: string; plan: Plan; end_reason: string; end_detail: string; cuts_done: number;
  cut_um: number; queue_position: number; submitted_by: string; submit_time: string;
}

interface Tip {
  id: number; label: string; install_time: string; retire_time: string | null; cut_um: number;
  life_used_percent: number; life_left_um: number | null; cut_off_nn: number | null; stage: string; basis: string;
  pull_offs: { cut_um: number; readings_nn: number[]; median_nn: number }[];
  depth_nm: number | null; new_depth_nm: number | null; transition_um: number | null; failure_um: number | null;
}

interface Alert {
  id: number; kind: string; severity: string; message: string; remedy: string; measured: number | null;
  expected: number | null; unit: string; job_id: number; job_name: string; count: number; last_time: string;
  acknowledged_by: string; clear_time: string | null;
  deliveries: { destination: string; state: string; last_error: string }[];
}

interface Trace { envelope: XY[]; close: XY[] }

interface TripSignal { a_b: Trace; c_d: Trace; timed: boolean }

/** What the views draw from. */
interface Records { status: Status; jobs: Job[]; tips: Tip[]; alerts: Alert[]; moreJobs: boolean; moreAlerts: boolean }
