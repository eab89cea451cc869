/** The locks of this process. Its id alone cannot tell, since a container has the same one at each start. */
const held = new Set<string>();

/** Claims a file for one process, and returns the way to let it go. A lock that a crash left behind is taken over. */
export function lockFile(path: string): () => void {
  const fs = process.getBuiltinModule("node:fs");
  const lock = `${path}.lock`;
  const boot = bootId();
  if (fs.existsSync(lock)) {
    const [pid, since] = fs.readFileSync(lock, "utf8").split(" ");
    const inUse = Number(pid) === process.pid ? held.has(lock) : since === boot && isRunning(Number(pid));
    if (inUse) throw new Error(`${path} is in use by process ${pid}; give each client a file of its own`);
    fs.rmSync(lock, { force: true });
  }
  fs.writeFileSync(lock, `${process.pid} ${boot}`, { flag: "wx" });
  held.add(lock);
  return () => {
    held.delete(lock);
    fs.rmSync(lock, { force: true });
  };
}

/** After a reboot, a process id may belong to anything. Only Linux names its boots. */
function bootId(): string {
  try {
    return process.getBuiltinModule("node:fs").readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  } catch {
    return "";
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as { code?: string }).code === "EPERM";
  }
}
