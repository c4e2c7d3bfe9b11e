{{- if .Values.worker.disruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "gastwin.metadata" (list $ "worker") | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.worker.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels: {{- include "gastwin.selector" (list $ "worker") | nindent 6 }}
{{- end }}
