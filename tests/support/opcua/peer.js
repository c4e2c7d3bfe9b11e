// node-opcua as a plant and as a SCADA client. It takes one JSON command per line, and answers each with a line.
const readline = require("node:readline");
const ua = require("node-opcua");

const plants = {};
const certificates = (folder, trustAll) =>
  new ua.OPCUACertificateManager({ rootFolder: folder, automaticallyAcceptUnknownCertificate: trustAll });

function variant(value) {
  const sample = Array.isArray(value) ? value[0] : value;
  const dataType = { boolean: "Boolean", string: "String", number: "Double" }[typeof sample];
  return new ua.Variant({ dataType, value, arrayType: Array.isArray(value) ? "Array" : "Scalar" });
}

const commands = {
  async start({ port, folder, namespaces, security, capabilities }) {
    const server = new ua.OPCUAServer({
      port,
      host: "127.0.0.1",
      hostname: "127.0.0.1",
      serverCapabilities: capabilities,
      serverCertificateManager: certificates(`${folder}/pki`, !security?.distrust),
      userCertificateManager: certificates(`${folder}/users`, false),
      certificateFile: `${folder}/${security?.name ?? "plant"}.crt`,
      privateKeyFile: `${folder}/${security?.name ?? "plant"}.key`,
      serverInfo: { applicationUri: `urn:${security?.name ?? "plant"}` },
      securityPolicies: [ua.SecurityPolicy[security?.policy ?? "None"]],
      securityModes: [ua.MessageSecurityMode[security?.mode ?? "None"]],
      defaultSecureTokenLifetime: security?.token_ms,
      allowAnonymous: !security?.password,
      userManager: { isValidUser: (name, password) => name === "twin" && password === security?.password },
    });
    await server.initialize();
    for (const uri of namespaces) server.engine.addressSpace.registerNamespace(uri);
    plants[port] = { server, values: {} };
  },
  listen: ({ port }) => plants[port].server.start(),
  async stop({ port }) {
    await plants[port]?.server.shutdown(0);
    delete plants[port];
  },
  set({ port, namespace, values, status }) {
    const plant = plants[port];
    const space = plant.server.engine.addressSpace;
    for (const [name, value] of Object.entries(values)) {
      const key = `${namespace};${name}`;
      const isNew = !plant.values[key];
      plant.values[key] = { value, statusCode: ua.StatusCodes[status] };
      const timestamped_get = () => {
        const { value, statusCode } = plant.values[key];
        return new ua.DataValue({ value: variant(value === "clock" ? Date.now() : value), statusCode });
      };
      if (isNew) {
        space.getNamespace(namespace).addVariable({
          organizedBy: space.rootFolder.objects,
          nodeId: `s=${name}`,
          browseName: name,
          dataType: variant(value === "clock" ? 0 : value).dataType,
          valueRank: -2,
          minimumSamplingInterval: 100,
          value: { timestamped_get },
        });
      }
    }
  },
  state: ({ port, name }) => plants[port].server.engine.setServerState(ua.ServerState[name]),
  level({ port, level }) {
    const node = plants[port].server.engine.addressSpace.findNode(ua.VariableIds.Server_ServiceLevel);
    node.bindVariable({ get: () => new ua.Variant({ dataType: "Byte", value: level }) }, true);
  },
  sessions: ({ port }) => plants[port].server.currentSessionCount,
  drop_subscriptions({ port }) {
    for (const session of Object.values(plants[port].server.engine._sessions)) {
      for (const { id } of [...session.publishEngine.subscriptions]) session.deleteSubscription(id);
    }
  },
  async read({ url, folder, nodes, name, policy, mode, password, write }) {
    const client = ua.OPCUAClient.create({
      applicationUri: `urn:${name}`,
      certificateFile: `${folder}/${name}.crt`,
      privateKeyFile: `${folder}/${name}.key`,
      clientCertificateManager: certificates(`${folder}/client`, true),
      securityPolicy: ua.SecurityPolicy[policy],
      securityMode: ua.MessageSecurityMode[mode],
      connectionStrategy: { maxRetry: 0 },
    });
    try {
      await client.connect(url);
      const session = await client.createSession(password && { type: ua.UserTokenType.UserName, userName: "panel", password });
      const space = (await session.readNamespaceArray()).indexOf("urn:gastwin:setpoints");
      const results = [];
      for (const path of nodes) {
        const nodeId = `ns=${space};s=${path}`;
        const { value, statusCode } = await session.read({ nodeId });
        const result = { value: value.value, status: statusCode.name };
        if (write !== undefined) {
          const attributeId = ua.AttributeIds.Value;
          result.written = (await session.write({ nodeId, attributeId, value: { value: variant(write) } })).isGood();
        }
        const { engineeringUnits, engineeringUnitsRange } = await ua.readUAAnalogItem(session, nodeId);
        if (engineeringUnits) {
          result.unit = [engineeringUnits.unitId, engineeringUnits.displayName.text];
          result.range = [engineeringUnitsRange.low, engineeringUnitsRange.high];
        }
        results.push(result);
      }
      await session.close();
      return results;
    } finally {
      await client.disconnect();
    }
  },
};

async function main() {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { command, ...fields } = JSON.parse(line);
    let answer;
    try {
      answer = { result: (await commands[command](fields)) ?? null };
    } catch (error) {
      answer = { error: error.message };
    }
    // The library logs to standard output too.
    console.log(`answer ${JSON.stringify(answer)}`);
  }
  process.exit();
}

main();
