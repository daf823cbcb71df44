// What travels between a tab and dashboard/shell/request_cycle.py.
import type { Kind } from "../diagram/types.js";

export interface Action {
  action: string;
  key: unknown;
  value: unknown;
  /** The page does not look busy for it. */
  isQuiet?: boolean;
}

/** The server's `TabState`. The tab only keeps it, and reads these parts. */
export interface TabState {
  selection: [Kind, number] | null;
  shows_map: boolean;
  job: { id: string } | null;
}

export interface Reply {
  number: number;
  messages: [tone: string, text: string][];
  /** Missing, with all that follows, where the server could not draw the screen. */
  state: TabState;
  /** A digest of each part on show. */
  shown: Record<string, string>;
  /** The parts that changed, as JSON. */
  parts: Record<string, string>;
  scene: string;
  address: string;
  selected: string | null;
  focus: boolean;
  stale: boolean;
  download: { name: string; base64: string } | null;
}
