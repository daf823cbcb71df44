// The page's one entry. It starts Dash itself, so that Dash never calls a function not yet defined.
import { listenToGantt } from "./gantt.mjs";
import { callbackEnded, callbacks } from "./shell/callbacks.mjs";
import { listenToControls } from "./shell/controls.mjs";
import { listenToFollowUps } from "./shell/follow_up.mjs";
import { gridFunctions } from "./shell/grids.mjs";
import { listenToEditing } from "./shell/parts.mjs";
import { listenToSliders } from "./shell/sliders.mjs";
import { listenToUploads } from "./shell/uploads.mjs";

window.dash_clientside = Object.assign(window.dash_clientside ?? {}, { gridroom: callbacks });
window.dashAgGridFunctions = gridFunctions;
listenToEditing();
listenToSliders();
listenToControls();
listenToUploads();
listenToFollowUps();
listenToGantt();
new window.DashRenderer({ callback_resolved: callbackEnded });
