// An RP2040 and its flash, in step with the host. Each line of input is a command, and each line of output an
// event: JSON arrays that start with a name. After an event, nothing moves until the next `run`.

const fs = require('fs');
const { GPIOPinState, RP2040, USBCDC } = require('rp2040js');
const { Heap } = require('./heap.cjs');
const { I2c, Uart, pacePio, skipBusyWaits } = require('./peripherals.cjs');
const { at, bytes, halves, share, sprint } = require('./sprint.cjs');

const FLASH = 0x10000000, SEV = 0xbf40, BKPT = 0xbe00, BX_LR = 0x4770, SAMPLE_NANOS = 250e3;
const ROM_ROUTINES = ['RE', 'RP', 'IF', 'EX', 'FC', 'CX']; // erase and program; the rest have nothing to do here
const settings = {}; // eraseUs, pageUs, heapBytes, watchHeap, watchedPin, stuckBuses and fast: see chip.py
const outside = { low: 0, high: 0 }; // the pins that the board's parts drive
let board = null, offNanos = 0, untilNanos = 0, peak = 0;
const now = () => (board ? board.startNanos + board.chip.clock.nanos : offNanos);

class Board {
  constructor(before) {
    const chip = (this.chip = new RP2040());
    Object.assign(this, { startNanos: now(), typed: [], driven: 0, high: 0, sampleAt: 0 });
    share(chip);
    chip.sram.fill(0);
    chip.logger = { debug() {}, info() {}, warn() {}, error() {} };
    chip.core.SP = 0x20042000;
    chip.core.PC = FLASH;
    chip.onBreak = (code) => this.callRom(ROM_ROUTINES[code - 1]);
    this.catchUpPio = pacePio(chip);
    skipBusyWaits(chip);
    this.uarts = [0, 1].map((unit) => (chip.peripherals[0x40034 + unit * 4] = new Uart(chip, unit, tell)));
    this.buses = [0, 1].map((bus) => new I2c(chip, bus, tell, () => settings.stuckBuses.includes(bus)));
    [chip.peripherals[0x40044], chip.peripherals[0x40048]] = this.buses;
    const { 0x4000c: resets, 0x40058: watchdog, 0x40060: oscillator } = chip.peripherals;
    resets.writeUint32 = (offset, value) => this.uarts.forEach((uart) => value & (1 << (22 + uart.unit)) && uart.reset());
    // The ring oscillator says that it is running, and its random bit is seeded so that a run repeats.
    let noise = 1;
    oscillator.readUint32 = () => 0x80001000 | ((noise = (noise * 48271) % 0x7fffffff) & 1);
    if (before) Object.assign(watchdog, { reason: before.reason, scratchData: before.scratchData });
    watchdog.onWatchdogTrigger = () => ((watchdog.alarm.enable = false), (this.resetBy = watchdog));
    this.usb = new USBCDC(chip.usbCtrl);
    this.usb.onDeviceConnected = () => tell('usb');
    this.usb.onSerialData = (data) => tell('console', [...data]);
    for (const pin of chip.gpio) pin.addListener((state) => this.pinChanged(1 << pin.index, state));
    const readSio = chip.sio.readUint32.bind(chip.sio);
    chip.sio.readUint32 = (offset) => (offset === 4 && this.noteLook(), readSio(offset));
    this.settlePins();
  }

  pinChanged(mask, state) {
    const driven = state <= GPIOPinState.High ? this.driven | mask : this.driven & ~mask;
    const high = state === GPIOPinState.High ? this.high | mask : this.high & ~mask;
    if (driven !== this.driven || high !== this.high) tell('pins', (this.driven = driven), (this.high = high));
    this.settlePins();
  }

  settlePins() {
    this.catchUpPio();
    for (const pin of this.chip.gpio) {
      const mask = 1 << pin.index, own = this.driven & mask ? this.high & mask : outside.high & mask || pin.pullupEnabled;
      const level = !!own && !(outside.low & mask);
      if (level !== pin.rawInputValue) pin.setInputValue(level);
    }
  }

  /** All pins are read at once. The one that is wanted shows in the mask of the ANDS that comes next. */
  noteLook() {
    const { registers } = this.chip.core, next = halves[at(registers[15]) >> 1];
    if (next >> 6 === 0x100 && Math.log2(registers[(next >> 3) & 7]) === settings.watchedPin) tell('look');
  }

  /** Half of the change is made at once and the rest when its time is up, so a power cut tears it. */
  callRom(routine) {
    const [offset, second, third] = this.chip.core.registers, { flash } = this.chip, erasing = routine === 'RE';
    if (!routine) tell('crash', this.chip.core.PC);
    if (!erasing && routine !== 'RP') return;
    const count = erasing ? second : third;
    const change = (length) => {
      for (let i = 0; i < length; i++) flash[offset + i] = erasing ? 255 : flash[offset + i] & bytes[at(second) + i];
    };
    const micros = erasing ? (count / 4096) * settings.eraseUs : (count / 256) * settings.pageUs;
    change(count / 2);
    this.stalled = true;
    this.chip.clock.createAlarm(() => (change(count), (this.stalled = false))).schedule(micros * 1e3);
    tell('flash', erasing, micros);
  }

  /** What need not be done at every instruction. */
  sample() {
    const { clock, core } = this.chip;
    this.sampleAt = clock.nanos + SAMPLE_NANOS;
    this.catchUpPio();
    if (this.usb.initialized) for (const byte of this.typed.splice(0, 64 - this.usb.txFIFO.itemCount)) {
      this.usb.txFIFO.push(byte);
    }
    if (!this.usb.txFIFO.empty && this.usb.pendingReadSize) {
      this.usb.completeRead(this.usb.pendingReadSize);
      this.usb.pendingReadSize = null;
    }
    this.heap ??= Heap.find(settings.heapBytes);
    if (this.heap && settings.watchHeap && !core.waiting && !this.stalled) peak = this.heap.raise(peak, core.registers);
  }

  run() {
    const { chip } = this, { clock, core } = chip;
    while (!this.resetBy && this.startNanos + clock.nanos < untilNanos) {
      if (clock.nanos >= this.sampleAt) this.sample();
      const end = Math.min(untilNanos - this.startNanos, this.sampleAt, clock.nextAlarm?.nanos ?? Infinity);
      const nanos = Math.max(1, end - clock.nanos), cycleNanos = 1e9 / chip.clkSys;
      if (core.waiting || this.stalled) {
        clock.tick(nanos);
        continue;
      }
      if (core.interruptsUpdated) core.checkForInterrupts();
      const budget = Math.ceil(nanos / cycleNanos) | 0, cycles = settings.fast ? sprint(core, budget) : 0;
      clock.tick(cycles * cycleNanos);
      if (cycles >= budget) continue;
      if (halves[at(core.PC) >> 1] === SEV) core.eventRegistered = true;
      clock.tick(core.executeInstruction() * cycleNanos);
    }
  }
}

const commands = {
  set: (values) => Object.assign(settings, values),
  rom(data) {
    bytes.set(Buffer.from(data, 'base64'));
    for (let entry = halves[0x14 >> 1] >> 1; halves[entry]; entry += 2) {
      const code = 1 + ROM_ROUTINES.indexOf(String.fromCharCode(halves[entry] & 255, halves[entry] >> 8));
      if (code) halves.set([BKPT | code, BX_LR], halves[entry + 1] >> 1);
    }
  },
  load: (data) => bytes.set(Buffer.from(data, 'base64'), at(FLASH)),
  dump: (address, count) => send('dump', Buffer.from(bytes.buffer, at(address), count).toString('base64')),
  heap(forget) {
    send('heap', board?.heap?.size ?? 0, board?.heap?.live(board.chip.core.registers) ?? 0, peak);
    if (forget) peak = 0;
  },
  power(on) {
    offNanos = Math.floor(now() / 1e3) * 1e3; // the host counts whole microseconds
    board = on ? new Board() : null;
  },
  pins(low, high) {
    Object.assign(outside, { low, high });
    board?.settlePins();
  },
  answer: (bus, data) => (board.buses[bus].answer = data),
  receive: (unit, data, baud, framing) => board?.uarts[unit].receive(data, baud, framing),
  type: (data) => board && (board.typed = board.typed.concat(data)),
};

const chunk = Buffer.alloc(1 << 16);
let unread = '';

function send(name, ...values) {
  const line = Buffer.from(JSON.stringify([name, Math.floor(now() / 1e3), ...values]) + '\n');
  for (let sent = 0; sent < line.length; ) sent += fs.writeSync(1, line, sent);
}

function tell(...event) {
  send(...event);
  for (;;) {
    let end;
    while ((end = unread.indexOf('\n')) < 0) unread += chunk.latin1Slice(0, fs.readSync(0, chunk) || process.exit());
    const [name, ...values] = JSON.parse(unread.slice(0, end));
    unread = unread.slice(end + 1);
    if (name === 'run') return (untilNanos = values[0] * 1e3);
    commands[name](...values);
  }
}

for (;;) {
  tell('paused');
  while (board && (board.run(), board.resetBy)) {
    const { reason } = board.resetBy;
    board = new Board(board.resetBy);
    tell('reset', reason === 1);
  }
  offNanos = Math.max(now(), untilNanos);
}
