image:
  # Build the Dockerfile and push it to a registry of your own.
  repository: gastwin
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

kafka:
  # HOST:PORT, several separated by commas. Required.
  broker: ""
  topicPrefix: gastwin
  tls:
    enabled: false
    # A Secret with ca.crt. Default: the system's authorities.
    caSecret: ""
    # A Secret with tls.crt and tls.key, for mutual TLS.
    clientSecret: ""
  sasl:
    # A Secret with username and password. Setting it turns SASL on.
    secret: ""
    mechanism: SCRAM-SHA-512

# Set exactly one. A ConfigMap holds 1 MiB, which a station with thousands of modes exceeds: use a volume for those.
stations:
  # File name: content.
  files: {}
  existingConfigMap: ""
  # Any volume source, such as {persistentVolumeClaim: {claimName: stations}}.
  volume: {}

# GASTWIN_* variables for every component. Each component has an `env` of its own too.
env: {}

worker:
  replicas: 2
  # Solver processes per pod. Allow a core and 500 MB for each.
  solvers: 2
  env: {}
  resources:
    requests: {cpu: "1", memory: 768Mi}
    limits: {memory: 1536Mi}
  disruptionBudget: {enabled: true, maxUnavailable: 1}

console:
  enabled: true
  replicas: 1
  # A Secret with token, which lets its holder read. An Ingress needs one.
  tokenSecret: ""
  # Without one of the next two, the console is read-only. docs/console.md describes both.
  # A Secret with logins, the operators' logins file.
  loginsSecret: ""
  # A Secret with token, which an authenticating proxy presents; and the header in which that proxy names the user.
  proxyTokenSecret: ""
  proxyUserHeader: ""
  # What the page shows, such as barg, m3/h and Europe/Berlin. Default: absolute bar, 1000m3/h and UTC.
  pressureUnit: ""
  flowUnit: ""
  timeZone: ""
  env: {}
  # It has one solver process, for previews.
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 1536Mi}
  ingress: {enabled: false, className: "", host: "", tlsSecret: "", annotations: {}}

opcua:
  enabled: false
  # The plant's server, like opc.tcp://plant:4840.
  endpoint: ""
  # The name of the station's file among the stations, and the content of its tag map.
  stationFile: ""
  tags: ""
  # A Secret with username and password for the plant.
  loginSecret: ""
  # A Secret with username and password that clients of the setpoint server must give.
  clientLoginSecret: ""
  # A Secret with tls.crt and tls.key (ours) and plant.crt. Setting it turns encryption on, on both sides.
  # A login needs it.
  certificateSecret: ""
  # Further settings from docs/scada.md, such as GASTWIN_OPCUA_STANDBY_ENDPOINT.
  env: {}
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 512Mi}

networkPolicy:
  enabled: false
  # The peers that may connect to each component. With none, nobody may.
  from: {worker: [], console: [], opcua: []}
  # Egress rules for the brokers and the plant. With none, egress is not limited. DNS is always allowed.
  egress: []

serviceMonitor: {enabled: false, interval: 15s, labels: {}}
# The rules see only this release's workers, by the labels namespace and service that a ServiceMonitor gives them.
# If you scrape them in another way, select them with label matchers such as job="gastwin".
prometheusRule: {enabled: false, labels: {}, selector: ""}
# A ConfigMap for Grafana's dashboard sidecar.
dashboard: {enabled: false, labels: {grafana_dashboard: "1"}}

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
