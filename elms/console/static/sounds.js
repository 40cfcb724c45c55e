// The Listen buttons share one player, which plays on while the list changes around it.

const player = new Audio();
let chosen;

export function offerSounds() {
  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-sound]");
    if (!button) return;
    const wasPlaying = !player.paused && button.dataset.sound === chosen;
    player.pause();
    if (wasPlaying) return;
    player.src = chosen = button.dataset.sound;
    player.play().catch((error) => {
      if (error.name !== "AbortError") button.textContent = button.dataset.failed;
    });
  });
  for (const name of ["timeupdate", "pause", "error"]) player.addEventListener(name, mark);
}

function mark() {
  for (const button of document.querySelectorAll("[data-sound]")) {
    const isPlaying = !player.paused && !player.error && button.dataset.sound === chosen;
    if (isPlaying !== button.classList.contains("is-playing")) button.classList.toggle("is-playing");
  }
}
