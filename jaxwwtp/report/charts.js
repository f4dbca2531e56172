// Draws each figure.chart from the data that charts.py has put inside it.
(() => {
  const GAP = 65535, MINUTE = 1 / 1440, LEFT = 58, RIGHT = 8, HEIGHT = 104, AXIS = 20;
  // Over more days than this the daily swing would fill a panel, so it becomes a band around each day's mean.
  const MOST_DAYS_IN_FULL = 42;
  const bytes = text => Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer;
  const times = t => t.bytes ? new Float64Array(bytes(t.bytes))
    : Float64Array.from({length: t.count}, (_, row) => t.first + row * t.step);
  const values = (v, count) => v.bytes
    ? Float64Array.from(new Uint16Array(bytes(v.bytes)), steps => steps === GAP ? NaN : v.low + steps * v.step)
    : new Float64Array(count).fill(v.low);
  const element = (parent, tag, className, text = "") =>
    parent.appendChild(Object.assign(document.createElement(tag), {className, textContent: text}));

  // The first row at or after a time.
  function rowAt(time, day) {
    let low = 0, high = time.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (time[middle] < day) low = middle + 1; else high = middle;
    }
    return low;
  }

  // Four digits, but no more than were stored.
  function written(value, step) {
    if (Number.isNaN(value)) return "none";
    const finest = step ? Math.floor(-Math.log10(step)) : 8;
    const decimals = Math.min(3 - Math.floor(Math.log10(Math.abs(value) || 1)), finest, 8);
    return String(+value.toFixed(Math.max(decimals, 0)));
  }

  function roundStep(least) {
    const power = 10 ** Math.floor(Math.log10(least));
    return power * [1, 2, 5, 10].find(factor => power * factor >= least);
  }

  function multiples(low, high, step) {
    const first = Math.ceil(low / step - 1e-9);
    return Array.from({length: Math.floor(high / step + 1e-9) - first + 1}, (_, n) => (first + n) * step);
  }

  function moment(day, isDated, withClock = true) {
    const minutes = Math.round(day / MINUTE), stamp = new Date(minutes * 60000).toISOString();
    const date = isDated ? stamp.slice(0, 10) : `Day ${Math.floor(minutes / 1440)}`;
    return withClock ? `${date}, ${stamp.slice(11, 16)}` : date;
  }

  function byDay(curve) {
    const days = {time: [], values: [], band: [[], []]}, {time} = curve;
    const [lows, highs] = curve.band.length ? curve.band : [curve.values, curve.values];
    for (let row = 0; row < time.length;) {
      const end = Math.max(rowAt(time, Math.floor(time[row] + 1e-9) + 1 - 1e-9), row + 1);
      const known = series => Array.from(series.subarray(row, end)).filter(Number.isFinite);
      const own = known(curve.values);
      days.time.push((time[row] + time[end - 1]) / 2);
      days.values.push(own.reduce((sum, value) => sum + value, 0) / own.length);
      days.band[0].push(own.length ? Math.min(...known(lows)) : NaN);
      days.band[1].push(own.length ? Math.max(...known(highs)) : NaN);
      row = end;
    }
    return {...curve, ...days};
  }

  const charts = [...document.querySelectorAll("figure.chart")].map(figure => {
    const chart = JSON.parse(figure.querySelector("script").textContent), allTimes = chart.times.map(times);
    const bar = element(figure, "div", "bar");
    chart.now = element(bar, "b", "now");
    chart.note = element(bar, "span", "unit");
    chart.reset = element(bar, "button", "", "Show all");
    chart.reset.onclick = () => show(...whole);
    for (const panel of chart.panels) {
      const box = element(figure, "div", "panel"), heading = element(box, "div", "heading");
      element(heading, "b", "", panel.label);
      element(heading, "span", "unit", panel.unit);
      panel.curves = panel.curves.map(curve => {
        const time = allTimes[curve.time], key = element(heading, "span", "key", curve.label && `${curve.label} `);
        key.style.setProperty("--colour", curve.colour);
        const [own, ...band] = [curve.values, ...curve.band].map(series => values(series, time.length));
        return {...curve, time, values: own, band, step: curve.values.step, output: element(key, "output", "")};
      });
      if (panel.limit !== null) element(heading, "span", "key limit", `Limit ${panel.limit}`);
      const frame = element(box, "div", "frame");
      Object.assign(panel, {canvas: element(frame, "canvas", ""), cursor: element(frame, "div", "cursor")});
      listen(panel.canvas);
    }
    figure.onkeydown = steer;
    return chart;
  });
  const curves = charts.flatMap(chart => chart.panels.flatMap(panel => panel.curves));
  const first = Math.min(...curves.map(curve => curve.time[0]));
  const whole = [first, Math.max(first + 15 * MINUTE, ...curves.map(curve => curve.time.at(-1)))];
  let [start, end] = whole;

  const placeOf = (canvas, day) => LEFT + (day - start) / (end - start) * (canvas.clientWidth - LEFT - RIGHT);

  function dayAt(canvas, event) {
    const share = (event.clientX - canvas.getBoundingClientRect().left - LEFT) / (canvas.clientWidth - LEFT - RIGHT);
    return start + Math.min(Math.max(share, 0), 1) * (end - start);
  }

  function show(from, until) {
    const length = Math.min(Math.max(until - from, 60 * MINUTE), whole[1] - whole[0]);
    start = Math.min(Math.max((from + until - length) / 2, whole[0]), whole[1] - length);
    end = start + length;
    for (const chart of charts) {
      const shaded = [...new Set(chart.shaded.map(stretch => stretch[2]))];
      chart.note.textContent = [
        "Point to read, and drag to zoom.",
        length > MOST_DAYS_IN_FULL ? "Lines are daily means, and bands the day's range." : "",
        shaded.length ? `Shaded: ${shaded.join("; then ")}.` : "",
      ].join(" ");
      chart.reset.disabled = length >= whole[1] - whole[0];
      chart.panels.forEach(panel => draw(chart, panel, panel === chart.panels.at(-1)));
    }
    point(null);
  }

  function point(day, from = day) {
    for (const chart of charts) {
      chart.now.textContent = "";
      for (const {canvas, cursor, curves} of chart.panels) {
        cursor.hidden = day === null;
        const [left, right] = [placeOf(canvas, Math.min(day, from)), placeOf(canvas, Math.max(day, from))];
        Object.assign(cursor.style, {left: `${left}px`, width: `${right - left}px`, height: `${HEIGHT}px`});
        for (const {time, values, band, step, output} of curves) {
          output.textContent = "";
          if (day === null) continue;
          const after = Math.min(rowAt(time, day), time.length - 1);
          const row = after && day - time[after - 1] < time[after] - day ? after - 1 : after;
          const range = band.length ? ` (${band.map(edge => written(edge[row], step)).join(" to ")})` : "";
          const when = moment(time[row], chart.is_dated);
          chart.now.textContent ||= when;
          output.textContent = written(values[row], step) + range + (when === chart.now.textContent ? "" : ` at ${when}`);
        }
      }
    }
  }

  function listen(canvas) {
    let pressed = null;
    canvas.onpointerdown = event => {
      pressed = dayAt(canvas, event);
      canvas.setPointerCapture(event.pointerId);
      point(pressed);
    };
    canvas.onpointermove = event => point(dayAt(canvas, event), pressed ?? undefined);
    canvas.onpointerup = event => {
      const day = dayAt(canvas, event);
      if (pressed !== null && Math.abs(placeOf(canvas, day) - placeOf(canvas, pressed)) > 5) {
        show(Math.min(day, pressed), Math.max(day, pressed));
      }
      pressed = null;
    };
    canvas.onpointercancel = () => { pressed = null; };
    canvas.onpointerleave = event => event.pointerType === "touch" || point(null);
    canvas.ondblclick = () => show(...whole);
  }

  function steer(event) {
    const quarter = (end - start) / 4;
    const move = {ArrowLeft: [-1, -1], ArrowRight: [1, 1], "+": [1, -1], "-": [-2, 2]}[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    show(start + move[0] * quarter, end + move[1] * quarter);
    point((start + end) / 2);
  }

  // The rows in view, and one more at each side so that lines reach the edges.
  function inView(curve) {
    const own = end - start > MOST_DAYS_IN_FULL && !curve.dots ? (curve.daily ??= byDay(curve)) : curve;
    const from = Math.max(rowAt(own.time, start) - 1, 0), until = rowAt(own.time, end) + 1;
    const cut = series => series.slice(from, until);
    return {...own, time: cut(own.time), values: cut(own.values), band: own.band.map(cut)};
  }

  function extent(panel, shown) {
    let low = Infinity, high = -Infinity;
    const others = [panel.limit ?? NaN, panel.from_zero ? 0 : NaN];
    for (const series of [others, ...shown.flatMap(curve => [curve.values, ...curve.band])]) {
      for (const value of series) {
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
    if (panel.reach) [low, high] = [low, high].map(value => Math.min(Math.max(value, panel.reach[0]), panel.reach[1]));
    if (low > high) return [0, 1];
    const room = 0.06 * (high - low || Math.abs(high) || 1);
    return [low - room / 2, high + room];
  }

  function draw(chart, panel, hasAxis) {
    const {canvas} = panel, width = canvas.clientWidth, height = HEIGHT + AXIS * hasAxis;
    canvas.style.height = `${height}px`;
    Object.assign(canvas, {width: width * devicePixelRatio, height: height * devicePixelRatio});
    const pen = canvas.getContext("2d"), shown = panel.curves.map(inView), [low, high] = extent(panel, shown);
    const x = day => LEFT + (day - start) / (end - start) * (width - LEFT - RIGHT);
    const y = value => HEIGHT * (high - Math.min(Math.max(value, low), high)) / (high - low);
    const rule = (colour, ...ends) => {
      pen.strokeStyle = colour;
      pen.stroke(new Path2D(`M${ends.join(" ")}`));
    };
    pen.scale(devicePixelRatio, devicePixelRatio);
    chart.shaded.forEach(([from, until, what]) => {
      pen.fillStyle = what === chart.shaded[0][2] ? "#f1f1f1" : "#e4f3ea";
      const [left, right] = [from, until].map(day => x(Math.min(Math.max(day, start), end)));
      pen.fillRect(left, 0, right - left, HEIGHT);
    });

    Object.assign(pen, {font: "11px system-ui, sans-serif", fillStyle: "#5b6670", textAlign: "right"});
    for (const value of multiples(low, high, roundStep((high - low) / 4))) {
      rule("#e2e5e8", LEFT, y(value), width - RIGHT, y(value));
      pen.fillText(+value.toPrecision(10), LEFT - 6, Math.min(Math.max(y(value) + 4, 9), HEIGHT));
    }
    const least = (end - start) * 95 / (width - LEFT);
    const step = [1 / 96, 1 / 48, 1 / 24, 1 / 8, 1 / 4, 1 / 2].find(own => own >= least) ?? roundStep(Math.max(least, 1));
    pen.textAlign = "center";
    for (const day of multiples(start, end, step)) {
      rule("#e2e5e8", x(day), 0, x(day), HEIGHT);
      const isMidnight = Math.round(day / MINUTE) % 1440 === 0;
      const label = isMidnight ? moment(day, chart.is_dated, false) : moment(day, chart.is_dated).slice(-5);
      if (hasAxis) pen.fillText(label, Math.min(x(day), width - pen.measureText(label).width / 2), HEIGHT + 14);
    }

    pen.clip(new Path2D(`M${LEFT} 0H${width - RIGHT}V${HEIGHT}H${LEFT}z`));
    for (const {time, values, band, colour, dots} of shown.reverse()) {
      Object.assign(pen, {fillStyle: colour, strokeStyle: colour, lineWidth: 1.2, lineJoin: "round"});
      const line = new Path2D(), area = new Path2D(), size = time.length < 200 ? 4 : 2;
      values.forEach((value, row) => {
        if (Number.isNaN(value)) return;
        const [here, goesOn] = [x(time[row]), row && !Number.isNaN(values[row - 1])];
        if (dots) line.rect(here - size / 2, y(value) - size / 2, size, size);
        else line[goesOn ? "lineTo" : "moveTo"](here, y(value));
        if (!band.length || !goesOn) return;
        area.moveTo(x(time[row - 1]), y(band[0][row - 1]));
        for (const [edge, at] of [[0, row], [1, row], [1, row - 1]]) area.lineTo(x(time[at]), y(band[edge][at]));
      });
      pen.globalAlpha = 0.22;
      pen.fill(area);
      pen.globalAlpha = 1;
      pen[dots ? "fill" : "stroke"](line);
    }
    pen.setLineDash([5, 4]);
    if (panel.limit !== null) rule("#b3202c", LEFT, y(panel.limit), width - RIGHT, y(panel.limit));
  }

  addEventListener("resize", () => show(start, end));
  show(...whole);
})();
