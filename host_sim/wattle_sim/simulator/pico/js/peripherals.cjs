// The peripherals that rp2040js leaves untimed, as far as the Pico SDK uses them. Registers are those of
// chapter 4 of the RP2040 data sheet. `tell` reports an event to the host, and waits for its commands.

const { BasePeripheral } = require('rp2040js');

const RX = 0x10, TX = 0x20, RX_IDLE = 0x40; // a UART's interrupts
const FIFO_LEVELS = [4, 8, 16, 24, 28];

class Uart extends BasePeripheral {
  constructor(chip, unit, tell) {
    super(chip, `UART${unit}`);
    Object.assign(this, { unit, tell, arriving: [] });
    this.sent = chip.clock.createAlarm(() => this.endSending());
    this.arrived = chip.clock.createAlarm(() => this.endArriving());
    this.idle = chip.clock.createAlarm(() => this.interrupt(this.received.length ? RX_IDLE : 0));
    this.reset();
  }
  reset() {
    // The first of `sending` is in the shift register.
    Object.assign(this, { held: { 0x34: 0x12 }, sending: [], received: [], raised: 0, changedAt: 0 });
    this.sent.cancel();
    this.interrupt(0);
  }
  get baud() { return this.rp2040.clkPeri / 16 / (this.held[0x24] + this.held[0x28] / 64) || 0; }
  get framing() {
    const line = this.held[0x2c];
    return `${5 + ((line >> 5) & 3)}${line & 2 ? (line & 4 ? 'E' : 'O') : 'N'}${line & 8 ? 2 : 1}`;
  }
  nanos(baud = this.baud, [bits, parity, stop] = this.framing) {
    return ((1 + +bits + (parity !== 'N') + +stop) * 1e9) / (baud || 300);
  }
  /** False if the settings changed during the character that has just ended. */
  get steady() { return this.changedAt <= this.rp2040.clock.nanos - this.nanos() * 0.95; }
  interrupt(raise, clear = 0) {
    this.raised = (this.raised | raise) & ~clear;
    this.rp2040.setInterrupt(20 + this.unit, !!(this.raised & this.held[0x38]));
  }
  endSending() {
    const byte = this.sending.shift() & ((1 << this.framing[0]) - 1);
    if (this.sending.length) this.sent.schedule(this.nanos());
    if (this.sending.length - 1 === FIFO_LEVELS[this.held[0x34] & 7]) this.interrupt(TX);
    if (this.steady) this.tell('character', this.unit, byte, this.baud, this.framing);
  }
  /** With no `baud`, the far end follows whatever this one is set to. */
  receive(data, baud, framing) {
    const wasQuiet = !this.arriving.length;
    for (const byte of data) this.arriving.push(baud ? [byte, baud, framing] : [byte]);
    if (wasQuiet) this.startArriving();
  }
  startArriving() {
    if (this.arriving.length) this.arrived.schedule(this.nanos(...this.arriving[0].slice(1)));
  }
  endArriving() {
    const [byte, baud, framing] = this.arriving.shift();
    const understood = !baud || (Math.abs(baud / this.baud - 1) < 0.03 && framing === this.framing && this.steady);
    if (understood && this.held[0x30] & 1 && this.received.length < 32) {
      this.received.push(byte & ((1 << this.framing[0]) - 1));
      if (this.received.length >= FIFO_LEVELS[(this.held[0x34] >> 3) & 7]) this.interrupt(RX);
      this.idle.schedule(32e9 / this.baud);
    }
    this.startArriving();
  }
  readUint32(offset) {
    const sending = this.sending.length, received = this.received.length;
    switch (offset) {
      case 0x00:
        this.interrupt(0, (received <= FIFO_LEVELS[(this.held[0x34] >> 3) & 7] && RX) | (received <= 1 && RX_IDLE));
        return this.received.shift() ?? 0;
      case 0x18:
        return (sending && 8) | (!received && 16) | (sending > 32 && 32) | (received > 31 && 64) | (sending < 2 && 128);
      case 0x3c: return this.raised;
      case 0x40: return this.raised & this.held[0x38];
      default: return this.held[offset] ?? 0;
    }
  }
  writeUint32(offset, value) {
    if (offset === 0x00) {
      if (this.sending.length <= 32 && this.sending.push(value) === 1) this.sent.schedule(this.nanos());
      if (this.sending.length - 1 > FIFO_LEVELS[this.held[0x34] & 7]) this.interrupt(0, TX);
    } else if (offset === 0x44) this.interrupt(0, this.rawWriteValue);
    else {
      if (offset >= 0x24 && offset <= 0x2c && value !== this.held[offset]) this.changedAt = this.rp2040.clock.nanos;
      this.held[offset] = value;
      this.interrupt(0);
    }
  }
}

/** The processor only ever waits for a byte, so its time is skipped. The host sees whole transfers. */
class I2c extends BasePeripheral {
  constructor(chip, bus, tell, isStuck) {
    super(chip, `I2C${bus}`);
    Object.assign(this, { bus, tell, isStuck, held: {}, received: [], written: [], taken: 0, refused: 0 });
    this.answer = null; // the host's: what a read would give, or null for no acknowledgement
  }
  command(word) {
    const reading = word & 0x100, last = word & 0x200, first = reading ? !this.taken : !this.written.length;
    const bitCycles = this.held[0x1c] + this.held[0x20];
    this.rp2040.clock.tick(((first ? 19 : 9) * bitCycles * 1e9) / this.rp2040.clkSys);
    if (!reading) this.written.push(word & 255);
    if (reading ? first || this.taken === this.answer.length : last) {
      this.tell('transfer', this.bus, this.held[0x04], this.written.splice(0), reading ? this.taken + 1 : 0);
      this.refused = +!this.answer;
    }
    if (reading && !this.refused) this.received.push(this.answer[this.taken++]);
    if (last && this.taken) this.tell('taken', this.bus, this.held[0x04], this.taken);
    if (last || this.refused) this.taken = 0;
  }
  readUint32(offset) {
    if (this.isStuck() && (offset === 0x34 || offset === 0x78)) {
      this.rp2040.clock.tick(50e3);
      return 0;
    }
    switch (offset) {
      case 0x10: return this.received.shift() ?? 0;
      case 0x34: return 0x210 | (this.refused << 6); // sent, and stopped
      case 0x54: return this.refused && this.refused--;
      case 0x78: return this.received.length;
      case 0x80: return this.refused;
      default: return this.held[offset] ?? 0;
    }
  }
  writeUint32(offset, value) {
    if (offset !== 0x10) this.held[offset] = value;
    else if (!this.isStuck()) this.command(value);
  }
}

/** Makes the state machines keep their clock dividers. Returns what brings them up to the present. */
function pacePio(chip) {
  const machines = chip.pio.flatMap((pio) => pio.machines), due = machines.map(() => 0);
  const catchUp = () => machines.forEach((machine, index) => {
    const now = chip.clock.nanos;
    while (machine.enabled && !machine.waiting && due[index] < now) {
      machine.cycles = 0;
      machine.step();
      const divider = (machine.clockDivInt || 65536) + machine.clockDivFrac / 256;
      due[index] += (machine.cycles * divider * 1e9) / chip.clkSys;
    }
    due[index] = Math.max(due[index], now);
  });
  for (const pio of chip.pio) {
    pio.run = () => {};
    for (const name of ['readUint32', 'writeUint32']) {
      const access = pio[name].bind(pio);
      pio[name] = (offset, value) => (catchUp(), access(offset, value));
    }
  }
  return catchUp;
}

/** A loop that does nothing but read the timer goes on in steps of 5 microseconds. */
function skipBusyWaits({ clock, peripherals: { 0x40054: timer } }) {
  const read = timer.readUint32.bind(timer);
  let readAt = 0, run = 0;
  timer.readUint32 = (offset) => {
    run = clock.nanos - readAt < 100 ? run + 1 : 0;
    if (run > 16) clock.tick(5e3);
    readAt = clock.nanos;
    return read(offset);
  };
}

module.exports = { I2c, Uart, pacePio, skipBusyWaits };
