apiVersion: v2
name: gastwin
description: An advisory digital twin for gas network stations
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.25.0-0"
