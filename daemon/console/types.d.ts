// The daemon's JSON. proto/nanomill/v1 documents the fields.

type XY = [number, number];

interface Progress {
  job_id: number; job_name: string; phase: string; cuts_done: number; cuts: number; cut_um: number;
  planned_um: number; cutting_left_s: number; tip_life_left_um: number; instruction: string;
  tip_x_um: number | null; tip_y_um: number | null;
}

interface Status {
  rig: string; simulated: boolean; state: string; trip_kind: string; trip_detail: string;
  progress: Progress | null; storage_error: string; device_error: string; companion: boolean; waiting: string;
  waiting_state: string; queue_finish_time: string | null;
}

interface Force { stage: string; lateral_peak_v: number; expected_lateral_v: number; c_d: { wave_v: number[]; predicted_wave_v: number[] } }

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
  tip_changes: number; tips: number; caveats: { kind: string; message: string }[]; wall_s: number | null;
  against_drawing: { rms_nm: number; worst_edge_nm: number; missed_percent: number } | null;
  guarded_percent: number | null; external: boolean; extent: Extent | null; toolpath_digest: string;
}

interface Toolpath { cuts: { start_um: number; length_um: number; points_um: XY[] }[]; of: number; shape: number[] }

interface Job {
  id: number; name: string; state: string; plan: Plan; end_reason: string; end_detail: string; cuts_done: number;
  cut_um: number; queue_position: number; submitted_by: string; submit_time: string; finish_time: string | null;
  sample: string; learn: boolean;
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
  acknowledged_by: string; clear_time: string | null; x_um: number | null; y_um: number | null;
  deliveries: { destination: string; state: string; last_error: string }[];
}

interface Trace { envelope: XY[]; close: XY[] }

interface TripSignal { a_b: Trace; c_d: Trace; timed: boolean }

/** What the views draw from. */
interface Records {
  status: Status; jobs: Job[]; tips: Tip[]; alerts: Alert[]; moreJobs: boolean; moreAlerts: boolean;
  sample: Sample | null; samples: Sample[];
}

interface Extent { min_x_um: number; min_y_um: number; max_x_um: number; max_y_um: number }

interface Stroke { points_um: number[]; width_nm: number }

interface SampleJob { id: number; state: string; cuts_done: number; extent: Extent | null; toolpath: { strokes: Stroke[] } | null }

interface SampleImage {
  id: number; name: string; extent: Extent | null; corner_x_um: number | null; corner_y_um: number | null;
  turn_deg: number; width_um: number; height_um: number; hidden: boolean;
}

interface Placement { standing: string; shift_x_um: number; shift_y_um: number; turn_deg: number }

interface Sample {
  id: number; name: string; mounted: boolean; notes: string[]; cut_um: number; jobs: SampleJob[]; images: SampleImage[];
  placement: Placement;
}

interface Feature {
  first_cut: number; kind: string; depth_nm: number; planned_depth_nm: number; width_nm: number | null;
  planned_width_nm: number; doubt: string;
}

interface Measured { features: Feature[]; difference_rms_nm: number; ambiguous: boolean; picture_svg: string }

interface Verdict {
  guards_lost_chips: boolean; pickup_v: number | null; rubbing_v: number | null; lateral_peak_v: number;
  faults: { revealed: boolean; words: string }[]; notes: string[];
}

interface Choices { profiles: string[]; own_profiles: { name: string; text: string }[]; travel_um: XY; can_scan: boolean }

interface Upload { name: string; base64: string }

// The console's own.

/** Left, bottom, right and top. */
type Box = [number, number, number, number];

interface View { x: number; y: number; pxUm: number }

interface MappedJob extends SampleJob { strokes: Stroke[] }

interface Shape {
  kind: string; name: string; lines: XY[][]; box: Box; at: XY; scale: number; turnDeg: number;
  fill?: boolean; text?: string; file?: File; depth_nm?: number; width_nm?: number;
}

/** A rectangle on the sample, turned anticlockwise about its lower left corner. */
interface Turned { corner: XY; size: XY; deg: number }
