// Times as people read them, and where a time axis has its labels: review/picture/times.py, for a browser.

const TICK_STEPS_S = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300];

// Writes a time as 1:05, or as 2:01:05.25.
function clock(seconds, decimals = 0) {
  const parts = decimals ? Math.round(seconds * 10 ** decimals) : Math.floor(seconds + 1e-6);
  const whole = Math.floor(parts / 10 ** decimals);
  const padded = (number, digits = 2) => String(number).padStart(digits, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const head = hours ? `${hours}:${padded(minutes)}` : minutes;
  return `${head}:${padded(whole % 60)}${decimals ? `.${padded(parts % 10 ** decimals, decimals)}` : ""}`;
}

// Writes a length of time as 320 ms or, from 10 s, as 0:12.5.
function duration(seconds) {
  return seconds < 10 ? `${(1000 * seconds).toFixed(seconds < 0.02 ? 1 : 0)} ms` : clock(seconds, 1);
}

// Lists the labels of a stretch, at least `leastS` apart. They read as 1:05 or, back from `nowS`, as −5 s.
function ticks(startS, stopS, leastS, nowS = null) {
  const stepS = TICK_STEPS_S.find((step) => step >= leastS) ?? Math.max(...TICK_STEPS_S);
  const decimals = Math.max(0, -Math.floor(Math.log10(stepS)));
  const zeroS = nowS ?? 0;
  const labels = [];
  for (let n = Math.ceil((startS - zeroS) / stepS - 1e-9); n * stepS <= stopS - zeroS + 1e-9; n++) {
    const ago = `${Number((n * stepS).toFixed(decimals))} s`.replace("-", "−");
    labels.push({ timeS: zeroS + n * stepS, text: nowS === null ? clock(n * stepS, decimals) : ago });
  }
  return labels;
}
