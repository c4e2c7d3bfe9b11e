// Each element's symbol, pointing along x.

const SYMBOL_RANK = ["pipe", "resistor", "check_valve", "valve", "regulator", "compressor_station"];
const BOW_TIE = "M-12,-8 L12,8 V-8 L-12,8 Z";
const isMoving = (quality) => quality === "travelling" || quality === "switching";

function symbol(type, { setting, quality, stopped }) {
  const isOn = setting && !stopped && setting !== "closed" && setting !== "bypass";
  const look = `${isOn ? "on" : ""} ${quality ?? ""}`;
  const shape = (d, kind = "symbol") => svg("path", { d, class: `${kind} ${look}` });
  const bypass = setting === "bypass" && svg("path", { d: "M-22,0 V-21 H22 V0", class: "line flowing" });
  const half = (d) => isMoving(quality) && svg("path", { d, class: "symbol on" });
  if (type === "valve") return [shape(BOW_TIE), half("M-12,-8 L0,0 L-12,8 Z")];
  if (type === "check_valve") return [shape("M-10,-9 L8,0 L-10,9 Z"), shape("M8,-10 H11 V10 H8 Z")];
  if (type === "regulator") return [bypass, shape(BOW_TIE), shape("M0,0 V-10 M-7,-10 A7,6 0 0 1 7,-10 Z")];
  if (type === "compressor_station") {
    return [bypass, svg("circle", { r: 16, class: `symbol ${look}` }), half("M0,-16 A16,16 0 0 0 0,16 Z"), shape("M-9,-12 L14,-5 M-9,12 L14,5", "mark"),
      stopped && svg("path", { d: "M-14,-14 L14,14 M-14,14 L14,-14", class: "cross" })];
  }
  return type === "resistor" && svg("rect", { x: -10, y: -5, width: 20, height: 10, class: "symbol" });
}
