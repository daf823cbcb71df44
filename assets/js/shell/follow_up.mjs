// While a `follow_up` control is on the screen (see dashboard/ui/controls.py), its action is sent
// again and again, whenever the tab has been idle for long enough.
import { onReply, send } from "./connection.mjs";
import { keyOf } from "./controls.mjs";
import { isIdle } from "./parts.mjs";

const CHECK_EVERY_MS = 100;

export function listenToFollowUps() {
  let repliedAt = 0;
  onReply(() => {
    repliedAt = performance.now();
  });
  setInterval(() => {
    const control = document.querySelector("[data-follow-up]");
    if (!(control instanceof HTMLElement) || !control.dataset.followUp || !isIdle()) return;
    if (performance.now() - repliedAt < Number(control.dataset.afterMs)) return;
    repliedAt = performance.now();
    send(control.dataset.followUp, keyOf(control), null, { isQuiet: true });
  }, CHECK_EVERY_MS);
}
