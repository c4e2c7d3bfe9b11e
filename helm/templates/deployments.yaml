{{- range $component := splitList " " (include "gastwin.components" .) }}
{{- $it := list $ $component }}{{ $own := index $.Values $component }}{{ $bridge := eq $component "opcua" }}
{{- $secrets := dict "kafka-ca" $.Values.kafka.tls.caSecret "kafka-client" $.Values.kafka.tls.clientSecret "opcua" $own.certificateSecret "logins" $own.loginsSecret "proxy" $own.proxyTokenSecret }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "gastwin.metadata" $it | nindent 2 }}
spec:
  {{- if $bridge }}
  # Two bridges would publish each state twice.
  replicas: 1
  strategy: {type: Recreate}
  {{- else }}
  replicas: {{ $own.replicas }}
  {{- end }}
  selector:
    matchLabels: {{- include "gastwin.selector" $it | nindent 6 }}
  template:
    metadata:
      labels: {{- include "gastwin.selector" $it | nindent 8 }}
      annotations:
        {{- /* The worker and the console reload station files. The bridge reads its files once. */}}
        {{- $checksum := dict "checksum/files" (toJson (list $own.tags $.Values.stations.files) | sha256sum) }}
        {{- merge (ternary $checksum dict $bridge) $.Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      # A process stops within 10 s of SIGTERM.
      terminationGracePeriodSeconds: 20
      # The variables for a Service called gastwin would be taken for settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      imagePullSecrets: {{ toJson $.Values.image.pullSecrets }}
      nodeSelector: {{ toJson $.Values.nodeSelector }}
      tolerations: {{ toJson $.Values.tolerations }}
      affinity: {{ toJson $.Values.affinity }}
      containers:
        - name: {{ $component }}
          image: {{ printf "%s:%s" $.Values.image.repository ($.Values.image.tag | default $.Chart.AppVersion) | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          {{- if $bridge }}
          args: [opcua, run, {{ printf "/stations/%s" (required "opcua.stationFile is required" $own.stationFile) | quote }}, --tags, /tags/tags.yaml]
          {{- else }}
          args: [{{ ternary "serve" "console" (eq $component "worker") }}]
          {{- end }}
          env: {{- include "gastwin.env" $it | trim | nindent 12 }}
          ports:
            - {name: http, containerPort: 8000}
            {{- if $bridge }}
            - {name: opcua, containerPort: 4841}
            {{- end }}
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 5, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 5, failureThreshold: 6}
          {{- /* Without Kafka, the console and the bridge must stay reachable to say so. */}}
          readinessProbe: {httpGet: {path: {{ ternary "/readyz" "/healthz" (eq $component "worker") }}, port: http}, timeoutSeconds: 5}
          resources: {{ toJson $own.resources }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: stations, mountPath: /stations, readOnly: true}
            {{- if $bridge }}
            - {name: tags, mountPath: /tags, readOnly: true}
            {{- end }}
            {{- range $name, $secret := $secrets }}{{ if $secret }}
            - {name: {{ $name }}, mountPath: /secrets/{{ $name }}, readOnly: true}
            {{- end }}{{ end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: stations
          {{- include "gastwin.stationsVolume" $ | nindent 10 }}
        {{- if $bridge }}
        - {name: tags, configMap: {name: {{ include "gastwin.name" $ }}-tags}}
        {{- end }}
        {{- range $name, $secret := $secrets }}{{ if $secret }}
        - {name: {{ $name }}, secret: {secretName: {{ $secret | quote }}}}
        {{- end }}{{ end }}
{{- end }}
