// @ts-check
// The sounds, and the notice that the browser has muted them.
import { element } from './page.js';

/** The tones of each sound, in Hz. A fault of the console must not be taken for an alert. */
const sounds = {
  alarm: { tones: [880, 660, 880, 660], cycleSeconds: 2 },
  fault: { tones: [440, 0, 440, 0, 440], cycleSeconds: 4 },
};
/** @typedef {keyof typeof sounds} Sound */

const toneSeconds = 0.25;
const volume = 0.4;

/** @type {AudioContext | undefined} */
let context;
/** @type {Map<Sound, AudioBufferSourceNode>} */
const playing = new Map();

/**
 * Plays the tones and a pause. The audio device repeats them, since a hidden tab's timers are slowed.
 * @param {AudioContext} audio
 * @param {Sound} which
 * @param {boolean} loop
 */
function play(audio, which, loop) {
  const { tones, cycleSeconds } = sounds[which];
  const buffer = audio.createBuffer(1, cycleSeconds * audio.sampleRate, audio.sampleRate);
  const samples = buffer.getChannelData(0);
  const length = Math.floor(toneSeconds * audio.sampleRate);
  tones.forEach((frequency, n) => {
    for (let i = 0; i < length; i++) samples[n * length + i] = volume * Math.sin((2 * Math.PI * frequency * i) / audio.sampleRate);
  });
  const source = new AudioBufferSourceNode(audio, { buffer, loop });
  source.connect(audio.destination);
  source.start();
  return source;
}

/** Opens the audio device. A browser keeps it suspended until the user has clicked or pressed a key. */
export function start() {
  const audio = new AudioContext();
  context = audio;
  const showState = () => { element('muted').hidden = audio.state === 'running'; };
  audio.addEventListener('statechange', showState);
  showState();
  for (const gesture of ['click', 'keydown']) addEventListener(gesture, () => audio.resume());
  element('test-sound').addEventListener('click', () => play(audio, 'alarm', false));
}

/**
 * @param {Sound} which
 * @param {boolean} on
 */
export function sound(which, on) {
  if (!on) {
    playing.get(which)?.stop();
    playing.delete(which);
  } else if (context && !playing.has(which)) {
    playing.set(which, play(context, which, true));
  }
}
