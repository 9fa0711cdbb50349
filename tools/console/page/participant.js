// The participant's page: the displays alone. It can ask nothing of the run.
"use strict";

const scenes = new Scenes(0);
let empty = false;

function showBanner(text) {
  setText($("banner"), text);
  $("banner").hidden = !text;
}

connect("&participant", {
  scenes(message) {
    const shown = message.scenes.filter((scene) => scene.public);
    empty = !shown.length;
    scenes.setUp(shown);
  },
  scene: (message) => scenes.update(message),
  pulse: ({ silent }) => scenes.dim(silent),
  trouble: (text) => showBanner(text ? "Please wait." : empty ? "This graph has no display or protocol." : ""),
  ended: () => showBanner("The session has ended."),
});
$("fullscreen").onclick = () => document.documentElement.requestFullscreen();
