// Each slider shows one of the pictures that follow it.
document.addEventListener("input", (event) => {
  const frames = event.target.closest(".frames");
  if (!frames) return;
  const pictures = frames.querySelectorAll("img");
  pictures.forEach((picture, n) => (picture.hidden = n != event.target.value));
  frames.querySelector("output").value = pictures[event.target.value].alt;
});
