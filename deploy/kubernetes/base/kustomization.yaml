apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - worker.yaml
  - scaling.yaml
images:
  - name: diastream
    newName: example.org/diastream # where you pushed the image
    newTag: cpu
configMapGenerator:
  - name: diastream
    envs: [settings.env]
