// The API's objects that the page uses. A test holds the results among them to the server's rows.

export type Tags = Record<string, string>;

export interface Track {
  id: number;
  path: string;
  duration: number;
  title: string | null;
  artist: string | null;
  album: string | null;
  tags: Tags;
}

export interface Alignment {
  track: Track;
  offset: number;
  tempo: number;
  pitch: number;
  score: number;
  confidence: number;
}

export interface Evidence {
  time: number;
  hertz: number;
  weight: number;
}

export interface Match extends Alignment {
  evidence?: Evidence[];
}

export interface Answer {
  query: string;
  matches: Match[];
  reason?: string;
  reason_code?: string;
  partial?: boolean;
  missing_shards?: string[];
  duration?: number;
}

export interface Play extends Alignment {
  start: number;
  end: number;
  coverage: number;
  gaps: [number, number][];
  complete: boolean;
  usage: "featured" | "background";
}

export interface Unidentified {
  source: string;
  type: "unidentified";
  start: number;
  end: number;
  seconds: number;
  music: boolean;
}

/** With `unidentified=true` and `with_csv=true`. */
export interface PlayLog {
  source: string;
  duration: number;
  plays: Play[];
  unidentified: Unidentified[];
  csv: string;
}

export interface Info {
  tracks: number;
  duration: number;
  writable: boolean;
  max_upload_bytes: number;
  log: boolean;
  manages_stations: boolean;
}

/** Times are RFC 3339, with the station's own offset. */
export interface Airtime {
  station: string;
  start_time: string;
  end_time: string;
}

/** A play that earmark 0.2 logged has nulls. */
export interface LoggedPlay extends Alignment, Airtime {
  id: number;
  source: string;
  start: number;
  end: number;
  coverage: number | null;
  gaps: [number, number][] | null;
  complete: boolean | null;
  usage: "featured" | "background" | null;
  seconds: number;
  ongoing: boolean;
  found_later: boolean;
  timezone: string;
  entered: boolean;
  struck: boolean;
  has_audio: boolean;
  missing_audio: { cause: string; message: string; seconds: number } | null;
}

export interface Gap extends Airtime {
  kind: string;
  cause: string;
}

export interface Outage extends Gap {
  id: number;
  seconds: number;
  ongoing: boolean;
}

export interface Total {
  track?: Track;
  station?: string;
  day?: string;
  tags?: Record<string, string | null>;
  hour?: number;
  daypart?: string;
  plays: number;
  seconds: number;
  complete_plays: number;
  incomplete_plays: number;
}

export interface Station {
  name: string;
  url: string | null;
  timezone: string | null;
  origin: "file" | "api" | "log";
  state: string;
  since: string | null;
  cause: string | null;
  uptime: number | null;
  lag: number | null;
  last_heard: string | null;
  stream_title: string | null;
  play: LoggedPlay | null;
  total_plays: number;
}

export interface StationList {
  stations: Station[];
  log_error: string | null;
  recording_error: string | null;
  file_error: string | null;
}

export interface RepeatedItem {
  id: string;
  duration: number;
  has_audio: boolean;
  occurrences: (Airtime & { partial: boolean })[];
}

/** One visit to a view. `signal` is aborted when the user leaves it. */
export interface Visit {
  info: Info;
  parameters: URLSearchParams;
  signal: AbortSignal;
}

export interface View {
  start(): void;
  show?(visit: Visit): void | Promise<void>;
  openFiles?(files: File[]): void;
}
