// Imports a DAWproject with openDAW, and prints as JSON when its clock plays each bit of audio and each note.
import { readFileSync } from "node:fs";
import { JSDOM } from "jsdom";
import { TempoAutomationConverter } from "@opendaw/lib-dawproject";
import { InterpolationFieldAdapter, TempoGridCursor } from "@opendaw/studio-adapters";
import { DawProject } from "./node_modules/@opendaw/studio-core/dist/dawproject/DawProject.js";
import { DawProjectImport } from "./node_modules/@opendaw/studio-core/dist/dawproject/DawProjectImporter.js";

globalThis.DOMParser = new JSDOM().window.DOMParser;
console.debug = console.warn = () => {};

const { project, resources } = await DawProject.decode(readFileSync(process.argv[2]));
const { boxGraph, mandatoryBoxes } = (await DawProjectImport.read(project, resources)).skeleton;
const { bpm, signature, tempoTrack } = mandatoryBoxes.timelineBox;
const all = (name) => boxGraph.boxes().filter((box) => box.name === name);
const limits = [tempoTrack.minBpm.getValue(), tempoTrack.maxBpm.getValue()];
const tempos = all("ValueEventBox")
  .map((box) => ({
    position: box.position.getValue(),
    index: box.index.getValue(),
    value: TempoAutomationConverter.normalizedToBpm(box.value.getValue(), ...limits),
    interpolation: InterpolationFieldAdapter.read(box.interpolation),
  }))
  .sort((one, other) => one.position - other.position);
const seconds = (pulses) => new TempoGridCursor().integrate(tempos, 0, pulses, bpm.getValue());

const audio = all("AudioRegionBox").flatMap((region) => {
  const stretch = region.playMode.targetVertex.unwrap().box;
  const markers = stretch.warpMarkers.pointerHub.incoming().map(({ box }) => box);
  const pace = Math.max(...markers.map((one) => one.seconds.getValue() / (one.position.getValue() || 1)));
  return [0, 0.25, 0.5, 0.75, 1].map((share) => {
    const along = share * region.duration.getValue();
    return [seconds(region.position.getValue() + along), (region.loopOffset.getValue() + along) * pace];
  });
});
console.log(
  JSON.stringify({
    bpm: bpm.getValue(),
    meter: `${signature.nominator.getValue()}/${signature.denominator.getValue()}`,
    same_time: tempos.length - new Set(tempos.map((one) => one.position)).size,
    files: all("AudioFileBox").length,
    audio,
    notes: all("NoteEventBox").map((box) => seconds(box.position.getValue())),
  }),
);
