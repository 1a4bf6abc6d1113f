// The two switches in the menu: the dark theme, and the sound for a new alarm.
(() => {
  "use strict";

  const POLL_MS = 10_000;
  const THEME_KEPT_S = 400 * 86_400;
  const TONES_HZ = [880, 660, 880, 660];
  const TONE_S = 0.22;

  const theme = document.getElementById("theme-switch");
  const darkStyle = document.getElementById("dark-style");
  const isDark = () => matchMedia(darkStyle.media).matches;
  theme.ariaChecked = isDark();
  theme.addEventListener("click", () => {
    const dark = !isDark();
    darkStyle.media = dark ? "screen" : "not all";
    theme.ariaChecked = dark;
    const choice = `nightflow_theme=${dark ? "dark" : "light"}`;
    document.cookie = `${choice}; path=/; max-age=${THEME_KEPT_S}; samesite=lax`;
  });

  const sound = document.getElementById("sound-switch");
  const heardKey = `heard ${page.user}`; // shared by the tabs, so that only one of them sounds
  const isOn = () => localStorage.getItem("sound") === "on";
  let audio = null;

  // A browser may keep a page silent until it is clicked. The switch then says so.
  function prepare() {
    if (isOn() && !audio) {
      audio = new AudioContext();
      audio.addEventListener("statechange", prepare);
    }
    if (isOn() && audio.state !== "running") audio.resume();
    sound.ariaChecked = isOn();
    document.getElementById("sound-blocked").hidden = !isOn() || audio.state === "running";
  }

  function play() {
    TONES_HZ.forEach((frequency, index) => {
      const start = audio.currentTime + index * TONE_S;
      const tone = new OscillatorNode(audio, { frequency, type: "triangle" });
      tone.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
      tone.start(start);
      tone.stop(start + 0.8 * TONE_S);
    });
  }

  async function listen() {
    if (!isOn()) return;
    const answer = await fetch("/newest-call", { signal: AbortSignal.timeout(POLL_MS) })
      .then((response) => response.json())
      .catch(() => null);
    if (!Number.isInteger(answer)) return;
    const heard = localStorage.getItem(heardKey);
    if (heard !== null && answer > Number(heard)) {
      if (audio?.state !== "running") return; // it sounds once the browser allows it
      play();
      if ("refreshes" in page) refresh();
    }
    localStorage.setItem(heardKey, Math.max(answer, heard));
  }

  sound.addEventListener("click", () => {
    localStorage.setItem("sound", isOn() ? "off" : "on");
    localStorage.removeItem(heardKey);
    prepare();
    if (isOn()) play();
    listen();
  });
  for (const event of ["click", "keydown", "storage"]) addEventListener(event, prepare);
  prepare();
  listen();
  setInterval(listen, POLL_MS);
})();
