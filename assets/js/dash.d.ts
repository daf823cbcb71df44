// The globals through which Dash, AG Grid and plotly are reached, as far as the page uses them.
interface GridRow {
  rowIndex: number;
  data: Record<string, unknown>;
  isSelected(): boolean;
  setSelected(selected: boolean): void;
}

interface GridApi {
  forEachNode(visit: (row: GridRow) => void): void;
  getDisplayedRowAtIndex(index: number): GridRow;
  getColumnDefs(): { field: string; context: { key: string } }[];
  getGridOption(name: "context"): { chosen: unknown; followsSelection: boolean };
  deselectAll(): void;
  ensureNodeVisible(row: GridRow, position: string): void;
  isDestroyed(): boolean;
}

interface DashCallback {
  inputs: { id: unknown }[];
}

interface Window {
  DashRenderer: new (hooks: { callback_resolved(callback: DashCallback, result: { error?: Error }): void }) => unknown;
  dash_clientside: {
    set_props(id: string, props: object): void;
    callback_context: { triggered: { prop_id: string; value: unknown }[] };
  };
  dash_ag_grid: { getApi(id: object): GridApi };
  dashAgGridFunctions: object;
  Plotly: { downloadImage(plot: Element | null, options: object): void };
}
