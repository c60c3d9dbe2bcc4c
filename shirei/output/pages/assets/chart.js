"use strict";
// Draws what chart.py describes. uPlot gives the axes, legend, cursor and zoom. The series keep their own
// x values, so their paths are traced here: a gap stays a gap, and a step holds exactly until the next point.
{
  const JST = 9 * 3600; // added to every instant, so that UTC's fields read as JST in any browser
  const COLOURS = ["blue", "orange", "grey", "green", "purple", "teal", "red"];
  const TIME_STEPS = [0.001, 0.01, 0.1, 0.5, 1, 2, 5, 10, 15, 30]
    .concat([1, 2, 5, 10, 15, 30].map((minutes) => minutes * 60))
    .concat([1, 2, 3, 6, 12, 24, 48, 168, 336, 720, 1440, 2160, 4320, 8640].map((hours) => hours * 3600));
  const PRINT_WIDTH = 680;
  const { say } = Shirei;
  const ink = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const figure = (value) => value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 1 ? 6 : 3 });
  const stamp = (x) => new Date(Math.round(x * 1000)).toISOString().replace("T", " ");

  const MONTH = 720 * 3600; // stands for a calendar month among the steps

  function timeTicks(plot, axis, least, most, step) {
    const first = new Date(least * 1000).getUTCFullYear();
    const tick = step < MONTH
      ? (n) => (Math.floor(least / step) + n) * step
      : (n) => Date.UTC(first, (n * step) / MONTH) / 1000;
    const ticks = [];
    for (let n = 0; tick(n) <= most; n++) if (tick(n) >= least) ticks.push(tick(n));
    return ticks;
  }

  function timeLabels(plot, ticks, axis, space, step) {
    return ticks.map((x, n) => {
      const day = stamp(x).slice(0, 10);
      if (step >= MONTH) return day.slice(0, 7);
      if (step >= 86400) return day.slice(5);
      const time = stamp(x).slice(step < 1 ? 14 : 11, step < 1 ? 23 : step < 60 ? 19 : 16);
      return n && stamp(ticks[n - 1]).startsWith(day) ? time : `${time}\n${day}`;
    });
  }

  // A series' value at each x of the chart, for the legend and the range of the y axis.
  function valuesAt(xs, { points, style }) {
    let n = -1;
    return xs.map((x) => {
      while (n + 1 < points.length && points[n + 1][0] <= x) n++;
      if (n < 0) return null;
      const between = style !== "points" && n + 1 < points.length && (style !== "line" || points[n + 1][1] !== null);
      return points[n][0] === x || between ? points[n][1] : null;
    });
  }

  function trace(plot, { points, style }) {
    const path = new Path2D();
    const ratio = uPlot.pxRatio;
    const across = (x) => plot.valToPos(x, "x", true);
    const up = (y) => plot.valToPos(y, "y", true);
    points.forEach(([x, y], n) => {
      if (y === null) return;
      const [left, top, next] = [across(x), up(y), points[n + 1]];
      const starts = (points[n - 1]?.[1] ?? null) === null;
      const alone = starts && (style === "line" ? (next?.[1] ?? null) === null : !next);
      if (style === "bars") {
        const width = next ? across(next[0]) - left : n ? left - across(points[n - 1][0]) : 12 * ratio;
        if (y) path.rect(left + ratio, top, Math.max(width - 2 * ratio, ratio), up(0) - top);
      } else if (style === "points" || alone) {
        path.moveTo(left + 2 * ratio, top);
        path.arc(left, top, 2 * ratio, 0, 2 * Math.PI);
      } else {
        path[starts ? "moveTo" : "lineTo"](left, top);
        if (style === "step" && next) path.lineTo(across(next[0]), top);
      }
    });
    const clip = new Path2D();
    const { left, top, width, height } = plot.bbox;
    clip.rect(left - 3 * ratio, top - 3 * ratio, width + 6 * ratio, height + 6 * ratio);
    return { stroke: path, fill: style === "bars" || style === "points" ? path : null, clip };
  }

  function shade(plot, { bands }) {
    const { ctx, bbox } = plot;
    ctx.save();
    for (const band of bands) {
      const from = Math.max(plot.valToPos(band.start, "x", true), bbox.left);
      const to = Math.min(plot.valToPos(band.end, "x", true), bbox.left + bbox.width);
      ctx.fillStyle = `${ink(band.colour)}18`;
      if (to > from) ctx.fillRect(from, bbox.top, to - from, bbox.height);
    }
    ctx.restore();
  }

  function annotate(plot, { bands, marks, limits }) {
    const { ctx, bbox } = plot;
    const ratio = uPlot.pxRatio;
    const [right, bottom, row] = [bbox.left + bbox.width, bbox.top + bbox.height, 14 * ratio];
    const written = [];
    const write = (label, colour, x, y) => {
      const width = ctx.measureText(say(label)).width;
      const left = Math.max(bbox.left, Math.min(x + 5 * ratio, right - width - 3 * ratio));
      const clashes = (other) => left < other.right && other.left < left + width && Math.abs(y - other.y) < row;
      y = Math.max(y, bbox.top + row);
      while (written.some(clashes)) y += row;
      if (y > bottom) return;
      written.push({ left, right: left + width + 4 * ratio, y });
      Object.assign(ctx, { strokeStyle: "#fffc", lineWidth: 3 * ratio, fillStyle: ink(colour) });
      ctx.setLineDash([]);
      ctx.strokeText(say(label), left, y);
      ctx.fillText(say(label), left, y);
    };
    const rule = (colour, ...[x0, y0, x1, y1]) => {
      Object.assign(ctx, { strokeStyle: ink(colour), lineWidth: ratio });
      ctx.setLineDash([4 * ratio, 4 * ratio]);
      ctx.stroke(new Path2D(`M${x0} ${y0}L${x1} ${y1}`));
    };
    ctx.save();
    Object.assign(ctx, { font: `${11.5 * ratio}px ${font()}`, textAlign: "left", textBaseline: "bottom", lineJoin: "round" });
    for (const { label, colour, start, end } of bands) {
      const [from, to] = [start, end].map((x) => plot.valToPos(x, "x", true));
      if (to > bbox.left && from < right) write(label, colour, Math.max(from, bbox.left), 0);
    }
    for (const { label, colour, y } of limits) {
      const top = plot.valToPos(y, "y", true);
      rule(colour, bbox.left, top, right, top);
      write(label, colour, right, top - 2 * ratio);
    }
    for (const { label, colour, x, y } of marks) {
      const left = plot.valToPos(x, "x", true);
      if (left < bbox.left - 1 || left > right + 1) continue;
      const top = y === null ? 0 : plot.valToPos(y, "y", true);
      if (y === null) {
        rule(colour, left, bbox.top, left, bottom);
      } else {
        ctx.fillStyle = ink(colour);
        ctx.beginPath();
        ctx.arc(left, top, 4 * ratio, 0, 2 * Math.PI);
        ctx.fill();
      }
      write(label, colour, left, top - 4 * ratio);
    }
    ctx.restore();
  }

  const font = () => getComputedStyle(document.body).fontFamily;

  function options(data, width) {
    const axis = { stroke: ink("soft"), font: `12px ${font()}`, labelFont: `12px ${font()}`, ticks: { show: false } };
    const grid = { stroke: "#e8ebef", width: 1 };
    const levels = [...data.limits, ...data.marks].map(({ y }) => y).filter((y) => y !== null);
    if (data.fromZero || data.series.some(({ style }) => style === "bars")) levels.push(0);
    const yRange = (plot, least, most) => {
      const all = least === null ? levels : [least, most, ...levels];
      return all.length ? uPlot.rangeNum(Math.min(...all), Math.max(...all), 0.15, true) : [0, 1];
    };
    const xValue = (x) => (data.time ? stamp(x).slice(0, x % 1 ? 23 : 19) : `${figure(x)} ${say(data.xLabel)}`);
    const figures = (plot, ticks) => ticks.map(figure);
    return {
      width,
      height: data.height,
      padding: [10, 36, 0, 0],
      scales: { x: { time: false, range: (plot, least, most) => [least ?? 0, most ?? 1] }, y: { range: yRange } },
      // A live chart, which has a span, is drawn afresh each second, and a zoom would not last.
      cursor: { drag: { x: !data.span }, y: false, points: { show: false } },
      legend: { markers: { dash: (plot, n) => (data.series[n - 1].dashed ? "dashed" : "solid"), fill: () => null } },
      axes: [
        data.time
          ? { ...axis, grid, incrs: TIME_STEPS, splits: timeTicks, values: timeLabels, space: 75, size: 42 }
          : { ...axis, grid, values: figures, space: 70, size: 28, label: say(data.xLabel) || null, labelSize: 20 },
        {
          ...axis,
          grid,
          values: figures,
          label: say(data.yLabel) || null,
          labelSize: 20,
          size: (plot, labels) => 18 + 7 * Math.max(2, ...(labels ?? []).map((label) => label.length)),
        },
      ],
      series: [
        { value: (plot, x) => (x === null ? "" : xValue(x)) },
        ...data.series.map((series, n) => {
          const colour = ink(series.colour ?? COLOURS[n % COLOURS.length]);
          return {
            label: say(series.label),
            stroke: colour,
            fill: series.style === "bars" ? `${colour}66` : colour,
            width: series.style === "bars" ? 1 : 1.75,
            dash: series.dashed ? [6 * uPlot.pxRatio, 4 * uPlot.pxRatio] : [],
            points: { show: false },
            paths: (plot) => trace(plot, series),
            value: (plot, y, _, at) => (at === null ? "" : y === null ? "–" : figure(y)),
          };
        }),
      ],
      hooks: { drawClear: [(plot) => shade(plot, data)], draw: [(plot) => annotate(plot, data)] },
    };
  }

  function shifted(data) {
    const by = data.time ? JST : 0;
    const inOrder = (points) => points.map(([x, y]) => [x + by, y]).sort((one, other) => one[0] - other[0]);
    return {
      ...data,
      span: data.span?.map((x) => x + by),
      series: data.series.map((series) => ({ ...series, points: inOrder(series.points) })),
      bands: data.bands.map((band) => ({ ...band, start: band.start + by, end: band.end + by })),
      marks: data.marks.map((mark) => ({ ...mark, x: mark.x + by })),
    };
  }

  // Returns a function that gives the figure new data.
  Shirei.chart = (holder) => {
    let data, plot;
    const draw = (width = holder.clientWidth) => {
      if (!data || !width) return;
      const [hidden, cursor] = [plot?.series.filter(({ show }) => !show).map(({ label }) => label), plot?.cursor];
      const every = data.series.flatMap(({ points }) => points.map(([x]) => x)).concat(data.marks.map(({ x }) => x), data.span ?? []);
      const xs = [...new Set(every)].sort((one, other) => one - other);
      if (xs.length === 1) xs.splice(0, 1, xs[0] - 1, xs[0], xs[0] + 1);
      const settings = options(data, width);
      for (const series of settings.series.slice(1)) series.show = !hidden?.includes(series.label);
      if (cursor) Object.assign(settings.cursor, { left: cursor.left, top: cursor.top });
      const old = plot;
      plot = new uPlot(settings, [xs, ...data.series.map((series) => valuesAt(xs, series))], holder);
      old?.destroy();
      plot.ctx.canvas.setAttribute("role", "img");
      plot.ctx.canvas.setAttribute("aria-label", say(data.title));
    };
    new ResizeObserver(() => holder.clientWidth !== plot?.width && requestAnimationFrame(() => draw())).observe(holder);
    document.addEventListener("languagechange", () => draw());
    addEventListener("beforeprint", () => draw(PRINT_WIDTH));
    addEventListener("afterprint", () => draw());
    return (next) => {
      data = shifted(next);
      draw();
    };
  };

  for (const source of document.querySelectorAll('figure.chart > script[type="application/json"]')) {
    Shirei.chart(source.parentElement)(JSON.parse(source.textContent));
  }
}
