// The tab's long run: starting its background callback, and showing its progress.
import { byId, setFlag } from "../dom.mjs";
import { send } from "./connection.mjs";

const RETRY_MS = 1000;

/** @type {string | null} */
let followed = null;
let bestAt = 0;

const refresh = () => send("refresh", null, null, { latestOnly: true });

/** @param {{ id: string } | null} job The one that the server has planned for this tab. */
export function followJob(job) {
  setFlag("job", job !== null);
  if (job && job.id !== followed) {
    byId("job-text").textContent = "Starting\u2026";
    byId("job-bar").removeAttribute("value");
    bestAt = 0;
    window.dash_clientside.set_props("job-id", { data: job.id });
  }
  followed = job?.id ?? null;
}

/** @param {{ text: string, fraction: number, best: number } | null} progress */
export function showProgress(progress) {
  if (!progress || !followed) return;
  byId("job-text").textContent = progress.text;
  if (progress.fraction > 0) byId("job-bar").setAttribute("value", String(progress.fraction));
  if (progress.best !== bestAt) refresh();
  bestAt = progress.best;
}

export function jobEnded() {
  if (followed) refresh();
}

/** Asking after the job failed. The next reply says if it still runs, and it is then joined again. */
export function jobLost() {
  setFlag("job", false);
  followed = null;
  setTimeout(refresh, RETRY_MS);
}
