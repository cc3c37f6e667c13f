apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
patches:
  - path: worker.yaml
images:
  - name: diastream-gpu
    newName: example.org/diastream # where you pushed the image
    newTag: gpu
