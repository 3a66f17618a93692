// @ts-check
// The alarm's sound, and the notice that the browser has muted it.
import { element } from './page.js';

const tones = [880, 660, 880, 660]; // in Hz
const toneSeconds = 0.25;
const cycleSeconds = 2;
const volume = 0.4;

/** @type {AudioContext | undefined} */
let context;
/** @type {AudioBufferSourceNode | undefined} */
let playing;

/**
 * Plays the tones and a pause. The audio device repeats them, since a hidden tab's timers are slowed.
 * @param {AudioContext} audio
 * @param {boolean} loop
 */
function play(audio, loop) {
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
  element('test-sound').addEventListener('click', () => play(audio, false));
}

/** @param {boolean} on */
export function sound(on) {
  if (on && context) {
    playing ??= play(context, true);
  } else {
    playing?.stop();
    playing = undefined;
  }
}
