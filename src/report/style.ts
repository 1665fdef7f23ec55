/** The one style sheet of every page. It names no font file, picture or other outside resource. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --ink: #1a2130; --faint: #5f6b7e; --rule: #e3e6ec;
  --good: #0b7a55; --warn: #a35a00; --bad: #c22f3e;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f131a; --card: #181e28; --ink: #e6eaf1; --faint: #97a3b6; --rule: #2a3341;
    --good: #4fd1a1; --warn: #f2b04e; --bad: #ff8791;
  }
}
.colour-0 { --colour: #3574e8 } .colour-1 { --colour: #ee8a1d } .colour-2 { --colour: #14a37f }
.colour-3 { --colour: #a35be0 } .colour-4 { --colour: #e0506c } .colour-5 { --colour: #22aed1 }
.colour-6 { --colour: #a39420 } .colour-7 { --colour: #7d8899 }
* { box-sizing: border-box }
body {
  max-width: 1280px; margin: 0 auto; padding: 24px; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, "Segoe UI", Helvetica, Arial, sans-serif; font-variant-numeric: tabular-nums;
}
header { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 4px 16px }
header p { flex-basis: 100% }
h1 { margin: 0; font-size: 22px } h1 span { color: var(--faint); font-weight: 400 }
h2 { margin: 24px 0 0; font-size: 16px } h3 { margin: 0; font-size: 14px }
p { margin: 2px 0 0; color: var(--faint); overflow-wrap: anywhere }
main > p { margin-top: 8px }
figure, .tile, .table { margin: 0; background: var(--card); border: 1px solid var(--rule); border-radius: 10px }
.tiles, .charts { display: grid; gap: 12px; margin-top: 12px }
.tiles { grid-template-columns: repeat(auto-fit, minmax(165px, 1fr)) }
.charts { grid-template-columns: repeat(auto-fit, minmax(min(360px, 100%), 1fr)) }
.tile, figure { padding: 12px 16px }
.tile h3 { color: var(--faint); font-size: 13px; font-weight: 400 }
.tile b { display: block; font-size: 24px }
.tile p, figcaption p, .legend { font-size: 12px }
figure { display: flex; flex-direction: column } figcaption { margin-bottom: 8px }
svg { display: block; width: 100% } svg text { fill: var(--faint); font-size: 13px }
.rule { stroke: var(--rule) } .band { fill: var(--faint); opacity: .1 }
.line { fill: none; stroke: var(--colour); stroke-width: 2.4; stroke-linecap: round; stroke-linejoin: round }
.dashed { stroke-dasharray: 6 7 }
.legend { display: flex; flex-wrap: wrap; gap: 0 14px; margin-top: 6px; color: var(--faint) }
.swatch::before {
  content: ""; display: inline-block; width: 9px; height: 9px; margin-right: 6px; border-radius: 50%;
  background: var(--colour);
}
.meter { display: inline-block; width: 56px; height: 7px; border-radius: 4px; background: var(--rule); overflow: hidden }
.meter span { display: block; height: 100%; background: var(--colour) }
td .meter { margin: 0 0 1px 8px }
.bars { flex: 1; align-content: space-evenly; display: grid; grid-template-columns: auto 1fr auto; align-items: center; gap: 8px 12px }
.bars .meter { width: auto; height: 16px } .bars b { text-align: right }
.table { margin-top: 12px; overflow-x: auto }
table { width: 100%; border-collapse: collapse; white-space: nowrap }
th, td { padding: 7px 14px } td { border-top: 1px solid var(--rule) }
th { color: var(--faint); font-size: 12px } .label { text-align: left } .figure { text-align: right }
.badge {
  padding: 2px 9px; border-radius: 99px; font-size: 12px; font-weight: 600;
  background: color-mix(in srgb, currentColor 13%, transparent);
}
.good { color: var(--good) } .warn { color: var(--warn) } .bad { color: var(--bad) }
`;
