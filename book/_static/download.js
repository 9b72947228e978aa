// The download button. `book_build.py` writes a page's source into it, as a data: address, since
// from file:// a browser shows a linked file rather than save it.

document.addEventListener("DOMContentLoaded", () => {
  for (const link of document.querySelectorAll("a.btn-download-source-button")) {
    link.download = decodeURIComponent(link.href.match(/;name=([^;]*)/)[1]);
    link.removeAttribute("target");
  }
});
