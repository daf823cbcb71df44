// The Map's data, as dashboard/map/figure.py and dashboard/shell/actions/map_view.py write it.

/** A gap in a line is null. */
export type Values = (number | null)[];

export interface Ranges {
  x: number[];
  y: number[];
}

export interface Trace {
  /** What it draws: "buses", "branches", "units", "numbers", "legend" and so on. */
  meta: string;
  x: Values;
  y: Values;
  /** By point, `KIND:ROW`, or `unit:ROW,ROW` where units share a symbol. */
  customdata?: string[];
  hovertext?: string[];
  marker?: object;
  visible?: boolean;
}

export interface Figure {
  data: Trace[];
  layout: {
    xaxis: { range: number[] };
    yaxis: { range: number[] };
    meta: {
      /** Changes when the points move. */
      picture: string;
      caption: string;
      is_part: boolean;
      /** The selection with its limit and its outage, and the same with room round it. */
      answer: Ranges | null;
      focus: Ranges | null;
    };
  };
}

export interface MapPart {
  layouts: Record<string, string>;
  layout: string;
  /** The name of the uploaded table of coordinates. */
  table: string;
  figure?: Figure;
  error?: string;
}

export interface Axis {
  range: number[];
  _offset: number;
  d2p(value: number): number;
}

/** The element once plotly has drawn in it. */
export interface Drawn {
  _fullLayout: { xaxis: Axis; yaxis: Axis };
  on(event: string, handle: () => void): void;
}

export interface Plotly {
  react(plot: HTMLElement, data: object[], layout: object, config: object): Promise<unknown>;
  relayout(plot: HTMLElement, changes: object): Promise<unknown>;
  restyle(plot: HTMLElement, changes: object, traces: number[]): Promise<unknown>;
  downloadImage(figure: object, options: object): Promise<unknown>;
  Fx: { hover(plot: HTMLElement, points: object[]): void; unhover(plot: HTMLElement): void };
}
