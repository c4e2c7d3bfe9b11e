// The horn, for critical alarms that nobody has acknowledged, stale plans and a lost connection.

class Horn {
  constructor() {
    Object.assign(this, { audio: null, causes: [], silenced: new Set() });
    setInterval(() => this.sounding && this.beep(), 2000);
    // A browser plays nothing until the page has been clicked.
    document.addEventListener("click", () => this.wake());
  }

  get enabled() {
    return localStorage.getItem("sound") === "on";
  }

  get sounding() {
    return this.enabled && this.causes.some((cause) => !this.silenced.has(cause));
  }

  get blocked() {
    return this.enabled && this.audio?.state !== "running";
  }

  wake() {
    if (this.blocked) (this.audio ??= new AudioContext()).resume().then(() => this.show());
  }

  toggle() {
    // The click that allows the sound must not turn it off.
    if (!this.blocked) localStorage.setItem("sound", this.enabled ? "off" : "on");
    this.wake();
    if (this.enabled) this.beep();
    this.show();
  }

  silence() {
    this.silenced = new Set(this.causes);
    this.show();
  }

  set(causes) {
    Object.assign(this, { causes, silenced: new Set(causes.filter((cause) => this.silenced.has(cause))) });
    if (!this.audio) this.wake();
    this.show();
  }

  show() {
    show("sound", this.sounding && button("silence", "Silence"),
      button("sound", this.blocked ? "▲ Allow sound" : this.enabled ? "Sound is on" : "Sound is off", { class: this.blocked ? "warning" : "" }));
  }

  beep() {
    if (!this.audio) return;
    const [tone, volume] = [new OscillatorNode(this.audio, { type: "square", frequency: 880 }), new GainNode(this.audio, { gain: 0.1 })];
    tone.connect(volume).connect(this.audio.destination);
    tone.frequency.setValueAtTime(660, this.audio.currentTime + 0.2);
    tone.start();
    tone.stop(this.audio.currentTime + 0.4);
  }
}
