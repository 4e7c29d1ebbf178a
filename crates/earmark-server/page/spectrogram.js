// A clip's spectrogram, with the peaks that it shares with its track highlighted.

/** @import { Evidence } from "./types.js" */
/** @typedef {{samples: Float32Array, rate: number}} Clip */

/** The band that any version of the default engine listens to, in hertz. */
const [MIN_HERTZ, MAX_HERTZ] = [100, 5600];
/** Decoding a larger file, only to draw it, could exhaust a phone's memory. */
const MAX_FILE_BYTES = 16 << 20;
/** Enough for that band. */
const DECODED_RATE = 12000;
/** A longer clip is drawn only around its matched peaks. */
const MAX_SECONDS = 15;
/** Seconds in one transform, at least. */
const FRAME_SECONDS = 0.08;
const [COLUMNS, ROWS] = [720, 300];
/** Decibels from the loudest point to black. */
const RANGE_DB = 55;
/** Red, green and blue, from silent to loudest. */
const SHADES = [[11, 10, 28], [30, 25, 80], [66, 54, 165], [124, 112, 230], [205, 200, 255]];
const PEAK_COLOUR = "#fcd34d";

/**
 * @param {File} file
 * @returns {Promise<Clip | undefined>} Nothing if this browser cannot decode it.
 */
export async function decode(file) {
  if (file.size > MAX_FILE_BYTES) return undefined;
  try {
    const context = new OfflineAudioContext(1, 1, DECODED_RATE);
    const buffer = await context.decodeAudioData(await file.arrayBuffer());
    const samples = buffer.getChannelData(0);
    for (let channel = 1; channel < buffer.numberOfChannels; channel++) {
      buffer.getChannelData(channel).forEach((sample, at) => (samples[at] += sample));
    }
    return { samples, rate: buffer.sampleRate };
  } catch {
    return undefined;
  }
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Clip | undefined} clip
 * @param {Evidence[]} peaks In time order.
 */
export function draw(canvas, clip, peaks) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const context = canvas.getContext("2d");
  if (!context || !width) return;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  context.scale(devicePixelRatio, devicePixelRatio);

  const [first, last] = [peaks[0]?.time ?? 0, peaks.at(-1)?.time ?? 0];
  const length = clip ? clip.samples.length / clip.rate : last + 0.25;
  const span = Math.min(length, Math.max(MAX_SECONDS, last - first));
  const start = Math.max(0, Math.min((first + last - span) / 2, length - span));
  const toX = (/** @type {number} */ time) => ((time - start) / span) * width;
  const toY = (/** @type {number} */ hertz) =>
    (height * Math.log(MAX_HERTZ / hertz)) / Math.log(MAX_HERTZ / MIN_HERTZ);

  if (clip) context.drawImage(paint(levels(clip, start, span)), 0, 0, width, height);
  context.fillStyle = context.shadowColor = PEAK_COLOUR;
  context.shadowBlur = 8;
  for (const { time, hertz } of peaks) {
    context.beginPath();
    // Some engines' features have a time and no frequency.
    context.arc(toX(time), hertz ? toY(hertz) : height - 28, width < 500 ? 2 : 3, 0, 2 * Math.PI);
    context.fill();
  }
  [context.fillStyle, context.shadowColor, context.font] = ["#fff", "#000", "11px system-ui, sans-serif"];
  context.shadowBlur = 4;
  for (const hertz of [200, 500, 1000, 2000]) {
    context.fillText(hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`, 8, toY(hertz) + 4);
  }
  const step = Math.ceil((span * 70) / width);
  for (let time = Math.floor(start) + step; toX(time) < width - 30; time += step) {
    context.fillText(`${time} s`, toX(time) - 6, height - 8);
  }
}

/**
 * @param {Clip} clip
 * @param {number} start Seconds.
 * @param {number} span Seconds.
 * @returns {Float32Array} Decibels, row by row from the highest frequency.
 */
function levels({ samples, rate }, start, span) {
  const size = 2 ** Math.ceil(Math.log2(rate * FRAME_SECONDS));
  const window = Float32Array.from({ length: size }, (_, at) => Math.sin((Math.PI * at) / size) ** 2);
  const decibels = new Float32Array(COLUMNS * ROWS);
  for (let column = 0; column < COLUMNS; column++) {
    const from = Math.round((start + (span * (column + 0.5)) / COLUMNS) * rate) - size / 2;
    const power = spectrum(window.map((weight, at) => weight * (samples[from + at] ?? 0)));
    for (let row = 0; row < ROWS; row++) {
      const hertz = MAX_HERTZ * (MIN_HERTZ / MAX_HERTZ) ** ((row + 0.5) / ROWS);
      const position = (hertz * size) / rate;
      const [bin, fraction] = [Math.floor(position), position % 1];
      // Music falls off with frequency, so the treble would otherwise be black.
      const tilted = hertz * (power[bin] * (1 - fraction) + power[bin + 1] * fraction);
      decibels[row * COLUMNS + column] = 10 * Math.log10(tilted + 1e-6);
    }
  }
  return decibels;
}

/**
 * A radix-2 Fourier transform by decimation in frequency.
 * @param {Float32Array} real Its length is a power of two. It is overwritten.
 * @returns {Float32Array} The power in each bin.
 */
function spectrum(real) {
  const size = real.length;
  const [imaginary, power] = [new Float32Array(size), new Float32Array(size)];
  for (let half = size / 2; half >= 1; half /= 2) {
    for (let phase = 0; phase < half; phase++) {
      const cos = Math.cos((Math.PI * phase) / half);
      const sin = Math.sin((Math.PI * phase) / half);
      for (let a = phase, b = phase + half; b < size; a += 2 * half, b += 2 * half) {
        const x = real[a] - real[b];
        const y = imaginary[a] - imaginary[b];
        real[a] += real[b];
        imaginary[a] += imaginary[b];
        real[b] = x * cos + y * sin;
        imaginary[b] = y * cos - x * sin;
      }
    }
  }
  // Bins come out with their bits reversed, so `bin` counts from its highest bit.
  for (let at = 0, bin = 0; at < size; at++) {
    power[bin] = real[at] ** 2 + imaginary[at] ** 2;
    let bit = size >> 1;
    for (; bin & bit; bit >>= 1) bin ^= bit;
    bin |= bit;
  }
  return power;
}

/**
 * @param {Float32Array} decibels
 * @returns {HTMLCanvasElement}
 */
function paint(decibels) {
  const loudest = decibels.reduce((a, b) => Math.max(a, b), 0);
  const image = new ImageData(COLUMNS, ROWS);
  decibels.forEach((level, at) => {
    const position = Math.max(0, 0.999 + (level - loudest) / RANGE_DB) ** 1.5 * (SHADES.length - 1);
    const [below, fraction] = [Math.floor(position), position % 1];
    for (let colour = 0; colour < 3; colour++) {
      image.data[4 * at + colour] = SHADES[below][colour] * (1 - fraction) + SHADES[below + 1][colour] * fraction;
    }
    image.data[4 * at + 3] = 255;
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: COLUMNS, height: ROWS });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}
