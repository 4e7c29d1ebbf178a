// Files and folders that are dropped on the page.

/**
 * @param {FileSystemEntry} entry
 * @returns {Promise<File[]>} The file, or all the files below the folder.
 */
async function filesIn(entry) {
  if (entry.isFile) {
    return [await new Promise((...callbacks) => /** @type {FileSystemFileEntry} */ (entry).file(...callbacks))];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  /** @type {File[]} */
  let files = [];
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((...callbacks) => reader.readEntries(...callbacks));
    if (!batch.length) return files;
    files = files.concat(...(await Promise.all(batch.map((each) => filesIn(each).catch(() => [])))));
  }
}

/** @param {() => ((files: File[]) => void) | undefined} receiver Gives nothing if the view takes no files. */
export function onFilesDropped(receiver) {
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    if (receiver()) document.body.classList.add("dropping");
    else event.dataTransfer.dropEffect = "none";
  });
  document.addEventListener("dragleave", () => document.body.classList.remove("dropping"));
  document.addEventListener("drop", async (event) => {
    document.body.classList.remove("dropping");
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    const dropped = [...event.dataTransfer.items].map((item) => {
      const entry = item.webkitGetAsEntry();
      const file = item.getAsFile();
      return entry?.isDirectory ? filesIn(entry) : Promise.resolve(file ? [file] : []);
    });
    receiver()?.((await Promise.all(dropped)).flat());
  });
}
