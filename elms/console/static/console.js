// Starts the parts that a page has, and has each catch up whenever the page changes.

import { keepLive } from "./live.js";
import { DeviceMap } from "./map.js";
import { lightSigns } from "./signs.js";
import { offerSounds } from "./sounds.js";

const canvas = document.getElementById("map");
const map = canvas && new DeviceMap(canvas);

function catchUp() {
  lightSigns();
  map?.update(document.getElementById("map-data").dataset);
}

keepLive(catchUp);
offerSounds();
catchUp();
