// The address of the site is known only here, in the browser. It goes into the command that installs the package,
// and into the links of a notebook as the reader downloads it. The mark is links.SITE in the extension.
const SITE_MARK = "https://address-of-the-site.invalid/";

async function downloadWithLinks(event) {
  event.preventDefault();
  const plain = event.currentTarget.href;
  const link = Object.assign(document.createElement("a"), { href: plain, download: plain.split("/").pop() });
  // If the notebook with links cannot be fetched, the reader gets the one without.
  const reply = await fetch(`${plain}.linked`).catch(() => null);
  if (reply?.ok) {
    const site = new URL(document.documentElement.dataset.content_root, location.href).href;
    const inMarkdown = site.replaceAll("(", "%28").replaceAll(")", "%29");
    const notebook = (await reply.text()).replaceAll(SITE_MARK, () => inMarkdown);
    link.href = URL.createObjectURL(new Blob([notebook], { type: "application/x-ipynb+json" }));
  }
  link.click();
}

document.addEventListener("DOMContentLoaded", () => {
  if (!location.protocol.startsWith("http")) return;
  for (const button of document.querySelectorAll('a.btn-download-source-button[href$=".ipynb"]')) {
    button.addEventListener("click", downloadWithLinks);
  }
  const wheel = document.querySelector("a.ep-wheel");
  for (const command of document.querySelectorAll("pre.ep-install")) {
    command.textContent = command.textContent.replace(/\S+\.whl/, () => wheel.href);
  }
});
