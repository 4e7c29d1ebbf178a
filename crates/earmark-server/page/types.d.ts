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
  access: "write" | "read" | "identify" | "client";
  client: { tag: string; value: string; stations: StationZone[] } | null;
  token_file_error: string | null;
}

/** All that a client's token learns of a station. Other tokens get the whole `Station`. */
export type StationZone = Pick<Station, "name" | "timezone"> & Partial<Station>;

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

export interface Fault {
  kind: string;
  station: string | null;
  since: string;
  message: string;
}

export interface StationList {
  stations: Station[];
  faults: Fault[];
}

/** What an audio route says of its audio, with `format=json`. */
export interface AudioDescription {
  start_time: string | null;
  missing: { start_time: string; end_time: string; message: string }[];
}

export interface UnidentifiedMusic extends Airtime {
  seconds: number;
}

export type BookingStatus = "aired" | "partial" | "missed" | "not_monitored" | "extra";

/** An extra play has no `row`, `from` or `to`. */
export interface Booking {
  row: number | null;
  status: BookingStatus;
  station: string;
  timezone: string;
  advert: Tags;
  from: string | null;
  to: string | null;
  listen_from: string;
  listen_to: string;
  play: LoggedPlay | null;
  deviation: number | null;
  unknown_advert: boolean;
  note: string | null;
  ignored?: Tags;
}

export interface BookingCheck {
  bookings: Booking[];
  summary: Record<BookingStatus, number>;
  warnings?: string[];
}

export interface Correction extends Airtime {
  id: number;
  action: "strike" | "enter" | "undo_import";
  time: string;
  reason: string;
  play: LoggedPlay | null;
  import: number | null;
  reverted: { time: string; reason: string } | null;
}

export interface Import extends Airtime {
  id: number;
  file: string;
  seconds: number;
  plays: number;
  undone: boolean;
}

export interface TagEdit {
  time: string;
  track: Track;
  tag: string;
  old: string | null;
  new: string | null;
  applied: boolean;
}

export interface RepeatedItem {
  id: string;
  duration: number;
  has_audio: boolean;
  occurrences: (Airtime & { partial: boolean })[];
}

/** A column of a table. `fields` are its columns in an export. */
export interface Column<T> {
  name: string;
  label: string;
  isDefault?: boolean;
  fields: string[];
  cell(row: T): Node | string;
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
