// Nobody scrolls a screen on the wall, so there the type is made as large as lets the whole page fit.

const [SMALLEST_PX, STEP] = [13, 0.96];
const root = document.documentElement;

let fittedFor = null;

export function fitWall(wanted) {
  root.classList.toggle("wall", wanted);
  const content =
    wanted && [innerWidth, innerHeight, document.querySelectorAll(".matter, .card").length].join();
  if (content !== fittedFor)
    root.style.fontSize = wanted ? `${Math.max(SMALLEST_PX, innerWidth / 70)}px` : "";
  fittedFor = content;
  let size = parseFloat(root.style.fontSize);
  while (wanted && root.scrollHeight > innerHeight && size * STEP >= SMALLEST_PX)
    root.style.fontSize = `${(size *= STEP)}px`;
}
