// Tables (see dashboard/ui/grids.py): their clicks and edits, the lit row, and their formatters.
import { send } from "./connection.mjs";

/** @type {string | null} */
let selected = null;

/** @param {object} id */
function gridOf(id) {
  try {
    const grid = window.dash_ag_grid.getApi(id);
    return grid.isDestroyed() ? null : grid;
  } catch {
    return null; // Not drawn yet.
  }
}

/** @param {GridApi | null} grid */
function rowsOf(grid) {
  /** @type {GridRow[]} */
  const rows = [];
  grid?.forEachNode((row) => void rows.push(row));
  return rows;
}

/** Send an editable table whole, less any removed row. @param {{ setting: string }} id */
export function sendRows(id, removed = -1) {
  const grid = gridOf(id);
  if (!grid) return;
  const kept = rowsOf(grid).filter((row) => row.rowIndex !== removed);
  const records = kept.map((row) => row.data);
  send("set_rows", id.setting, records, { latestOnly: true });
}

/** @param {{ click: string }} id @param {number} rowIndex */
export function rowClicked(id, rowIndex) {
  const grid = gridOf(id);
  if (!grid) return;
  const row = grid.getDisplayedRowAtIndex(rowIndex).data;
  const cells = grid.getColumnDefs().map((column) => [column.context.key, row[column.field]]);
  if (id.click) send(id.click, null, Object.fromEntries(cells));
  else if (row.element) send("find", row.element);
}

/** @param {GridApi} grid */
function lightRow(grid) {
  const { chosen, followsSelection } = grid.getGridOption("context");
  const fitting = rowsOf(grid).filter(({ data }) =>
    followsSelection ? selected && data.element === selected : data.c0 === chosen,
  );
  if (fitting.some((row) => row.isSelected())) return;
  if (followsSelection || fitting.length) grid.deselectAll();
  if (!fitting.length) return;
  fitting[0].setSelected(true);
  grid.ensureNodeVisible(fitting[0], "middle");
}

/** Light the selected element's row in every table. @param {string | null} element `KIND:ROW` */
export function lightRows(element = selected) {
  selected = element;
  for (const { id } of document.querySelectorAll(".grid > [id*='\"grid\"']")) {
    const grid = gridOf(JSON.parse(id));
    if (grid) lightRow(grid);
  }
}

/**
 * @param {number | boolean | null | undefined} value @param {number} scale
 * @param {number | null} decimals Null for a whole number, and -1 for four significant digits.
 */
function cellText(value, scale, decimals) {
  if (value === null || value === undefined) return "\u2013";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (decimals === null) return String(value);
  const scaled = Number((value * scale).toFixed(5));
  const significant = scaled ? Math.max(0, 3 - Math.floor(Math.log10(Math.abs(scaled)))) : 0;
  const places = decimals >= 0 ? decimals : significant;
  return scaled.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
}

const THEME = {
  backgroundColor: "var(--mantine-color-body)",
  foregroundColor: "var(--mantine-color-text)",
  borderColor: "var(--rule)",
  accentColor: "var(--accent)",
  headerBackgroundColor: "var(--shade)",
  browserColorScheme: "inherit",
  fontFamily: "inherit",
  fontSize: 12,
  headerFontSize: 12,
  spacing: 4,
  wrapperBorderRadius: 4,
};

/** What a column definition may call. */
export const gridFunctions = {
  cellText,
  /** @param {number | null} value @param {number} scale */
  cellNumber: (value, scale) => (value === null ? null : value * scale),
  /** @param {{ withParams(theme: object): unknown }} quartz */
  gridTheme: (quartz) => quartz.withParams(THEME),
  /** @param {string | undefined} reference */
  fileName: (reference) => reference?.replace(/^[0-9a-f]{64}\//, ""),
};
