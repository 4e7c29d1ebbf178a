// The API's objects, as far as the page uses them. openapi.json describes them in full.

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
  missing_shards?: string[];
  duration?: number;
}

export interface Play extends Alignment {
  start: number;
  end: number;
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

export interface LoggedPlay extends Play, Airtime {
  id: number;
  seconds: number;
  ongoing: boolean;
  found_later: boolean;
  has_audio: boolean;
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
  plays: number;
  seconds: number;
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
