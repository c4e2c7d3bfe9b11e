{{- define "gastwin.name" -}}
{{- ternary .Release.Name (printf "%s-gastwin" .Release.Name) (contains "gastwin" .Release.Name) | trunc 54 | trimSuffix "-" -}}
{{- end }}

{{- define "gastwin.components" -}}
worker{{ if .Values.console.enabled }} console{{ end }}{{ if .Values.opcua.enabled }} opcua{{ end }}
{{- end }}

{{/* The next two take (list $ component). */}}
{{- define "gastwin.selector" -}}
app.kubernetes.io/name: gastwin
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "gastwin.metadata" -}}
{{- $root := first . -}}
name: {{ include "gastwin.name" $root }}-{{ last . }}
labels:
  {{- include "gastwin.selector" . | nindent 2 }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
{{- end }}

{{/* A component's plain variables, and those that come from Secrets. Takes (list $ component). */}}
{{- define "gastwin.env" -}}
{{- $values := (first .).Values }}{{ $component := last . }}{{ $kafka := $values.kafka }}
{{- $env := dict "GASTWIN_HOST" "0.0.0.0" "GASTWIN_PORT" "8000" "GASTWIN_STATIONS" "/stations" "GASTWIN_TOPIC_PREFIX" $kafka.topicPrefix }}
{{- $_ := set $env "GASTWIN_BROKER" (required "kafka.broker is required" $kafka.broker) }}
{{- $secrets := dict }}
{{- $tls := or $kafka.tls.enabled $kafka.tls.caSecret $kafka.tls.clientSecret }}
{{- $protocol := ternary "PLAINTEXT" "SSL" (not $tls) }}
{{- with $kafka.sasl.secret }}
  {{- $protocol = printf "SASL_%s" $protocol }}
  {{- $_ = set $env "GASTWIN_SASL_MECHANISM" $kafka.sasl.mechanism }}
  {{- $secrets = merge $secrets (dict "GASTWIN_SASL_USERNAME" (list . "username") "GASTWIN_SASL_PASSWORD" (list . "password")) }}
{{- end }}
{{- $_ = set $env "GASTWIN_SECURITY_PROTOCOL" $protocol }}
{{- if $kafka.tls.caSecret }}{{ $_ = set $env "GASTWIN_SSL_CA_FILE" "/secrets/kafka-ca/ca.crt" }}{{ end }}
{{- if $kafka.tls.clientSecret }}
  {{- $env = merge $env (dict "GASTWIN_SSL_CERT_FILE" "/secrets/kafka-client/tls.crt" "GASTWIN_SSL_KEY_FILE" "/secrets/kafka-client/tls.key") }}
{{- end }}
{{- if eq $component "worker" }}
  {{- $_ = set $env "GASTWIN_SOLVERS" $values.worker.solvers }}
{{- else if eq $component "console" }}
  {{- with $values.console.tokenSecret }}{{ $_ = set $secrets "GASTWIN_CONSOLE_TOKEN" (list . "token") }}{{ end }}
  {{- with $values.console }}
    {{- if .loginsSecret }}{{ $_ = set $env "GASTWIN_CONSOLE_LOGINS_FILE" "/secrets/logins/logins" }}{{ end }}
    {{- if .proxyTokenSecret }}{{ $_ = set $env "GASTWIN_CONSOLE_PROXY_TOKEN_FILE" "/secrets/proxy/token" }}{{ end }}
    {{- range $name, $value := dict "PROXY_USER_HEADER" .proxyUserHeader "PRESSURE_UNIT" .pressureUnit "FLOW_UNIT" .flowUnit "TIME_ZONE" .timeZone }}
      {{- if $value }}{{ $_ = set $env (printf "GASTWIN_CONSOLE_%s" $name) $value }}{{ end }}
    {{- end }}
  {{- end }}
{{- else }}
  {{- $_ = set $env "GASTWIN_OPCUA_ENDPOINT" (required "opcua.endpoint is required" $values.opcua.endpoint) }}
  {{- $_ = set $env "GASTWIN_OPCUA_LISTEN" "opc.tcp://0.0.0.0:4841" }}
  {{- with $values.opcua.loginSecret }}
    {{- $secrets = merge $secrets (dict "GASTWIN_OPCUA_USERNAME" (list . "username") "GASTWIN_OPCUA_PASSWORD" (list . "password")) }}
  {{- end }}
  {{- with $values.opcua.clientLoginSecret }}
    {{- $secrets = merge $secrets (dict "GASTWIN_OPCUA_SERVE_USERNAME" (list . "username") "GASTWIN_OPCUA_SERVE_PASSWORD" (list . "password")) }}
  {{- end }}
  {{- if $values.opcua.certificateSecret }}
    {{- $env = merge $env (dict "GASTWIN_OPCUA_CERT_FILE" "/secrets/opcua/tls.crt" "GASTWIN_OPCUA_KEY_FILE" "/secrets/opcua/tls.key" "GASTWIN_OPCUA_PLANT_CERT_FILE" "/secrets/opcua/plant.crt") }}
  {{- end }}
{{- end }}
{{- range list $values.env (index $values $component).env }}
  {{- range $name, $value := . }}{{ $_ = set $env $name $value }}{{ $_ = unset $secrets $name }}{{ end }}
{{- end }}
{{- if and (or (get $secrets "GASTWIN_OPCUA_PASSWORD") (get $secrets "GASTWIN_OPCUA_SERVE_PASSWORD")) (not (or (get $env "GASTWIN_OPCUA_CERT_FILE") (get $env "GASTWIN_OPCUA_ALLOW_UNENCRYPTED_PASSWORD"))) }}
  {{- fail "an OPC UA login needs opcua.certificateSecret, or GASTWIN_OPCUA_ALLOW_UNENCRYPTED_PASSWORD in opcua.env" }}
{{- end }}
{{- range $name, $value := $env }}
- {name: {{ $name }}, value: {{ $value | quote }}}
{{- end }}
{{- range $name, $source := $secrets }}
- name: {{ $name }}
  valueFrom: {secretKeyRef: {name: {{ first $source | quote }}, key: {{ last $source }}}}
{{- end }}
{{- end }}

{{- define "gastwin.stationsVolume" -}}
{{- with .Values.stations }}
{{- if ne (len (compact (list .files .existingConfigMap .volume))) 1 }}
{{- fail "set exactly one of stations.files, stations.existingConfigMap and stations.volume" }}
{{- end }}
{{- toYaml (.volume | default (dict "configMap" (dict "name" (.existingConfigMap | default (printf "%s-stations" (include "gastwin.name" $)))))) }}
{{- end }}
{{- end }}
