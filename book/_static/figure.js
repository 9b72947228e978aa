// Works the controls that sunivr.widgets writes above a figure's precomputed frames.
document.addEventListener("DOMContentLoaded", () => {
  for (const figure of document.querySelectorAll("figure.sunivr")) {
    const controls = [...figure.querySelectorAll("input, select")];
    const update = () => {
      const key = controls.map((control) => control.selectedIndex ?? control.value).join();
      for (const frame of figure.querySelectorAll(".frame")) {
        frame.classList.toggle("shown", frame.dataset.key === key);
      }
      for (const slider of figure.querySelectorAll("input")) {
        const name = slider.dataset.names.split("|")[slider.value];
        slider.nextElementSibling.value = slider.ariaValueText = name;
      }
    };
    figure.addEventListener("input", update);
    figure.classList.add("working");
    update();
  }
});
