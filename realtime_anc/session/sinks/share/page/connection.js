// The socket to the sender, made again whenever it is lost.

const ENDED = 4000; // the closing code of a link that is void
const RETRY_S = 0.5;
const RETRY_LATER_S = 3; // once it is full, or has not answered for LONG_LOST_S
const LONG_LOST_S = 30;
const SILENT_S = 6; // with no message for this long, the connection is made again

const PAGE_ADDRESS = location.origin + location.pathname;

// The server's policy allows any socket, for old Safaris. A second policy can only take away, and this one
// leaves the page's own.
function allowOnlyOwnSocket() {
  // A policy cannot spell an IPv6 address, so that one has only 'self'.
  const own = location.host.startsWith("[") ? "" : location.origin.replace("http", "ws");
  const policy = { httpEquiv: "Content-Security-Policy", content: `connect-src 'self' ${own}` };
  document.head.append(Object.assign(document.createElement("meta"), policy));
}

class Connection {
  constructor(onMessage) {
    this.onMessage = onMessage;
    this.state = "connecting"; // or open, lost, full or ended
    this.hasBeenOpen = false;
    this.heardAt = seconds(); // the last message
  }

  get quietS() { return seconds() - this.heardAt; }

  // Resolves when the link has ended.
  async keepUp() {
    while ((this.state = await this.attempt()) !== "ended") {
      const isLater = this.state === "full" || this.quietS > LONG_LOST_S;
      await new Promise((resolve) => setTimeout(resolve, 1000 * (isLater ? RETRY_LATER_S : RETRY_S)));
    }
  }

  // A socket that is refused does not say why, so a request goes first.
  async attempt() {
    const signal = AbortSignal.timeout?.(1000 * SILENT_S);
    try {
      const { status } = await fetch(PAGE_ADDRESS, { headers: { "X-Page-Origin": location.origin }, signal });
      if (status === 200) return await this.listenOn(new WebSocket(PAGE_ADDRESS.replace("http", "ws")));
      return { 404: "ended", 429: "full" }[status] ?? "lost";
    } catch {
      return "lost";
    }
  }

  // Resolves when the socket has closed, or has been silent for too long.
  listenOn(socket) {
    return new Promise((resolve) => {
      const finish = (state) => {
        clearInterval(watch);
        socket.onopen = socket.onmessage = socket.onclose = null;
        socket.close();
        resolve(state);
      };
      const began = seconds();
      const watch = setInterval(() => {
        if (Math.min(seconds() - began, this.quietS) > SILENT_S) finish("lost");
      }, 1000 * RETRY_S);
      socket.binaryType = "arraybuffer";
      socket.onopen = () => Object.assign(this, { state: "open", hasBeenOpen: true });
      socket.onmessage = ({ data }) => {
        this.heardAt = seconds();
        this.onMessage(data);
      };
      socket.onclose = ({ code }) => finish(code === ENDED ? "ended" : "lost");
    });
  }
}
