// Each slider shows one of the frames that follow it.
document.addEventListener("input", (event) => {
  const frames = event.target.closest(".frames")?.querySelectorAll(".frame") ?? [];
  frames.forEach((frame, n) => (frame.hidden = n != event.target.value));
});
