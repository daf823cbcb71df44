// The diagram's data, as dashboard/diagram/scenes.py and overlay.py write it. Lists go by row, and
// lengths are in tracks unless they are called pixels.
import type { Camera } from "./camera.mjs";
import type { Model } from "./model.mjs";

/** x, y */
export type Point = number[];
/** x, y, x, y, ... */
export type Line = number[];
/** left, top, right, bottom */
export type Box = number[];
/** x, y, and a turn in degrees */
export type Place = number[];
/** For the light theme, then the dark. */
export type Colour = string[];
export type Kind = "bus" | "branch" | "unit";
/** The kinds that have a colour of their own. */
export type Coloured = "bus" | "branch";
export type Rows = Record<Coloured, number[]>;

export interface GridElement {
  kind: Kind;
  row: number;
}

/** A match of the search: an element, or a contingency's name. */
export interface Found {
  title: string;
  element?: GridElement;
  contingency?: string;
}

export interface Mark extends GridElement {
  tone: string;
  colour: Colour;
  text?: string;
  symbol?: string | null;
}

export interface Colouring {
  title: string;
  unit?: string;
  /** The first `steps` colours are a continuous scale, and `keys` names the others. */
  palette: Colour[];
  steps: number;
  keys: string[];
  ticks?: string[];
  index: number[];
  urgent?: number[];
  values?: (number | null)[];
}

export interface Overlay {
  buses: Colouring | null;
  branches: Colouring | null;
  flow_mw: (number | null)[] | null;
  marks: Mark[];
}

export interface Scene {
  name: string;
  layout: string;
  is_tangled: boolean;
  box: Box;
  shapes: Record<string, string>;
  unit_centre: number;
  selected_colour: Colour;
  levels: Colouring;
  areas: Record<number, string>;
  buses: {
    number: number[];
    name: string[];
    kv: number[];
    area: number[];
    at: Point[];
    bar: Line[];
    label: Point[];
    internal: number[];
    out: number[];
  };
  branches: {
    from: number[];
    to: number[];
    circuit: string[];
    level_bus: number[];
    route: Line[];
    out: number[];
  };
  units: { bus: number[]; id: string[]; out: number[] };
  /** By shape: a row, then its `Place`. */
  symbols: Record<string, number[][]>;
}

/** Everything that the drawing functions read. */
export interface Look {
  model: Model;
  camera: Camera;
  overlay: Overlay;
  /** An index into a `Colour`. */
  theme: number;
  /** Pixels a track. */
  scale: number;
  font: string;
  paper: string;
  ink: string;
  faint: string;
  colouring(kind: Coloured): Colouring;
  colour(kind: Coloured, row: number): string;
  isOut(kind: Kind, row: number): boolean;
}

/** What the diagram tells the page. */
export interface Listeners {
  select(element: GridElement | null): void;
  takeOut(contingency: string): void;
  move(place: { bus: number; x: number; y: number }): void;
}
