// @ts-check
// Forwards OpenClaw's hooks to `bailiff-hook openclaw` or `bailiff hook openclaw`, which decides everything.
import { execFile } from "node:child_process";
import { homedir } from "node:os";

/** @typedef {import("openclaw/plugin-sdk/plugin-entry").OpenClawPluginApi} Api */
/** @typedef {{ agentId?: string, sessionKey?: string, sessionId?: string, toolCallId?: string, toolKind?: string }} Context */
/** @typedef {{ block?: boolean, blockReason?: string, params?: Record<string, unknown>, text?: string | null }} Reply */

const DEFAULT_TIMEOUT_MS = 4000;
/** The hook answers by its own deadline; this is for when it cannot. */
const SPARE_MS = 5000;

/** @param {Api} api */
function register(api) {
  const program = String(api.pluginConfig?.program);
  const verb = program.endsWith("/bailiff-hook") ? [] : ["hook"];
  const deadline = Number(api.pluginConfig?.timeoutMs ?? DEFAULT_TIMEOUT_MS);
  const options = { timeoutMs: deadline + 2 * SPARE_MS };

  /**
   * Where a call's relative paths start. A sub-agent works wherever the call that spawned it said.
   * @param {string} agentId
   * @param {string | undefined} sessionKey
   */
  function directoryOf(agentId, sessionKey) {
    const { agents } = api.config;
    const session = sessionKey ? api.runtime.agent.session.getSessionEntry({ agentId, sessionKey }) : undefined;
    const agent = Object.entries(agents?.entries ?? {}).find(([id]) => id.toLowerCase() === agentId)?.[1];
    const chosen = [session?.spawnedCwd, agent?.cwd, agents?.defaults?.cwd, session?.spawnedWorkspaceDir].find((path) => path?.trim());
    return chosen?.trim().replace(/^~(?=\/|$)/, homedir) ?? api.runtime.agent.resolveAgentWorkspaceDir(api.config, agentId);
  }

  /**
   * @param {string} hook
   * @param {object} event
   * @param {Context} context
   * @returns {Promise<Reply>}
   */
  function forward(hook, event, { agentId, sessionKey, sessionId, toolCallId, toolKind }) {
    return new Promise((resolve, reject) => {
      // Only these fields are sent: some contexts hold the whole configuration, with its API keys.
      const ctx = { agentId, sessionKey, sessionId, toolCallId, toolKind };
      const cwd = directoryOf(agentId ?? "main", hook === "before_tool_call" ? sessionKey : undefined);
      const words = [...verb, "openclaw", "--timeout-ms", String(deadline)];
      const child = execFile(program, words, { timeout: deadline + SPARE_MS, killSignal: "SIGKILL" }, (error, output) => {
        try {
          resolve(JSON.parse(output));
        } catch (unreadable) {
          reject(error ?? unreadable);
        }
      });
      // A hook that refuses a payload does not read the rest, and says why on its output.
      child.stdin?.on("error", () => {}).end(JSON.stringify({ hook, cwd, event, ctx }));
    });
  }

  /** @type {(hook: string, event: object, context: Context) => Promise<string | undefined>} */
  const tell = (hook, event, context) =>
    forward(hook, event, context).then(
      (reply) => reply.text ?? undefined,
      (error) => void api.logger.warn(`bailiff's hook failed: ${error}`),
    );

  api.on(
    "before_tool_call",
    (event, context) =>
      forward("before_tool_call", event, context).catch((error) => ({
        block: true,
        blockReason: `bailiff blocked this call, because its hook failed: ${error}. Tell the user; \`bailiff status\` shows what is wrong.`,
      })),
    // Last, since of several rewrites the last one wins.
    { ...options, priority: -1000 },
  );
  api.on("after_tool_call", async (event, context) => void (await tell("after_tool_call", event, context)), options);
  api.on("llm_output", async ({ usage }, context) => void (await tell("llm_output", { usage }, context)), options);
  api.on("gateway_start", async () => void (await tell("gateway_start", {}, {})), options);
  api.on("before_prompt_build", async (_, context) => ({ prependContext: await tell("before_prompt_build", {}, context) }), options);

  api.registerAgentToolResultMiddleware(
    async ({ toolCallId, result }, context) => {
      const text = await tell("tool_result", { toolCallId }, context);
      return text ? { result: { ...result, content: [...result.content, { type: "text", text }] } } : undefined;
    },
    { runtimes: ["openclaw", "codex"] },
  );

  api.registerCommand({
    name: "bailiff",
    description: "Approvals, recent calls, search, statistics and verification",
    acceptsArgs: true,
    requireAuth: true,
    handler: async (context) => {
      const { channel, senderId, args } = context;
      return { text: (await tell("command", { channel, senderId, args }, context)) ?? "bailiff's hook failed." };
    },
  });
}

export default { id: "bailiff", name: "bailiff", register };
