# A tag such as v0.3.0 publishes binaries, wheels and a container image, with their checksums and
# attestations. Started by hand, it builds and tries the binaries and wheels, and publishes nothing.
name: Release

on:
  push:
    tags: ["v[0-9]+.[0-9]+.[0-9]+"]
  workflow_dispatch:

permissions: {}

concurrency:
  group: release-${{ github.ref }}

defaults:
  run:
    shell: bash

jobs:
  # Runs the dependencies' build scripts, so it can write nothing and uses no cache.
  build:
    name: Build ${{ matrix.target }}
    strategy:
      fail-fast: false
      matrix:
        include:
          # Static, so that they run on any distribution.
          - {runner: ubuntu-24.04, target: x86_64-unknown-linux-musl}
          - {runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-musl}
          - {runner: macos-15-intel, target: x86_64-apple-darwin}
          - {runner: macos-15, target: aarch64-apple-darwin}
          - {runner: windows-2025, target: x86_64-pc-windows-msvc}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    permissions:
      contents: read
    env:
      TARGET: ${{ matrix.target }}
      PROGRAM: ${{ contains(matrix.target, 'windows') && 'calacl.exe' || 'calacl' }}
      RUSTUP_TOOLCHAIN: "1.95"
      # Windows runners have no assembler for the TLS library.
      AWS_LC_SYS_PREBUILT_NASM: "1"
      CC_x86_64_unknown_linux_musl: musl-gcc
      CC_aarch64_unknown_linux_musl: musl-gcc
    steps:
      - name: Keep the line ends of the files that are built into the program
        run: git config --global core.autocrlf false
      - uses: actions/checkout@d23441a48e516b6c34aea4fa41551a30e30af803  # v6.1.0
        with:
          persist-credentials: false
      - name: Install a C compiler for musl
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install --yes musl-tools
      - name: Install Rust and maturin
        run: |
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --target "$TARGET" --no-self-update
          pipx install maturin==1.16.0
      - name: Build the program and its wheel
        run: |
          options=(--release --target "$TARGET" --out dist)
          if [[ $RUNNER_OS == Linux ]]; then options+=(--compatibility manylinux2014 musllinux_1_1); fi
          maturin build "${options[@]}"
      - name: Try the wheel
        run: bash tests/wheel.sh dist/*.whl
      - name: Pack the program, and try it
        run: |
          mkdir pack
          cp "target/$TARGET/release/$PROGRAM" README.md LICENSE-APACHE LICENSE-MIT pack
          "pack/$PROGRAM" demo
          tar -czf "dist/calacl-$TARGET.tar.gz" -C pack "$PROGRAM" README.md LICENSE-APACHE LICENSE-MIT
      - name: Check that the tag is its version
        if: github.event_name == 'push'
        run: diff <("pack/$PROGRAM" --version) <(echo "calacl ${GITHUB_REF_NAME#v}")
      - uses: actions/upload-artifact@b7c566a772e6b6bfb58ed0dc250532a479d7789f  # v6.0.0
        with:
          name: ${{ matrix.target }}
          path: dist
          if-no-files-found: error

  publish:
    name: Publish the release
    if: github.event_name == 'push'
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      attestations: write  # to store the attestation
      contents: write  # to create the release
      id-token: write  # to sign the attestation
    steps:
      - uses: actions/download-artifact@37930b1c2abaa49bbe596cd826c3c89aef350131  # v7.0.0
        with:
          merge-multiple: true
      - name: List the checksums
        run: sha256sum calacl-*.tar.gz calacl-*.whl >SHA256SUMS
      - uses: actions/attest-build-provenance@96278af6caaf10aea03fd8d33a09a777ca52d62f  # v3.2.0
        with:
          subject-checksums: SHA256SUMS
      - name: Publish
        run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes calacl-*.tar.gz calacl-*.whl SHA256SUMS
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}

  # Each on its own kind of runner, so that it can be tried before it is pushed.
  images:
    name: Build the image for ${{ matrix.arch }}
    needs: publish
    strategy:
      matrix:
        include:
          - {runner: ubuntu-24.04, arch: amd64, target: x86_64-unknown-linux-musl}
          - {runner: ubuntu-24.04-arm, arch: arm64, target: aarch64-unknown-linux-musl}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 15
    permissions:
      contents: read
      packages: write  # to push the image
    env:
      ARCH: ${{ matrix.arch }}
    steps:
      - uses: actions/checkout@d23441a48e516b6c34aea4fa41551a30e30af803  # v6.1.0
        with:
          persist-credentials: false
      - uses: actions/download-artifact@37930b1c2abaa49bbe596cd826c3c89aef350131  # v7.0.0
        with:
          name: ${{ matrix.target }}
          path: dist
      - name: Build it around the released program, and try it
        run: |
          mkdir binary
          tar -xzf dist/calacl-*.tar.gz -C binary calacl
          docker buildx build --file examples/kubernetes/Dockerfile --build-context binary=binary --load --tag calacl \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" .
          docker run --rm calacl calacl demo
      - name: Push it
        run: |
          tag=ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}-$ARCH
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          docker tag calacl "$tag"
          docker push "$tag"
        env:
          TOKEN: ${{ github.token }}

  image:
    name: Publish the image
    needs: images
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      attestations: write  # to store the attestation
      id-token: write  # to sign the attestation
      packages: write  # to push the image
    steps:
      - id: join
        name: Give both one tag
        run: |
          name=ghcr.io/${GITHUB_REPOSITORY,,}
          tag=$name:${GITHUB_REF_NAME#v}
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$TOKEN"
          docker buildx imagetools create --tag "$tag" "$tag-amd64" "$tag-arm64"
          digest=$(docker buildx imagetools inspect "$tag" --format '{{json .Manifest}}' | jq -er .digest)
          printf '%s\n' "name=$name" "digest=$digest" >>"$GITHUB_OUTPUT"
        env:
          TOKEN: ${{ github.token }}
      - uses: actions/attest-build-provenance@96278af6caaf10aea03fd8d33a09a777ca52d62f  # v3.2.0
        with:
          subject-name: ${{ steps.join.outputs.name }}
          subject-digest: ${{ steps.join.outputs.digest }}
          push-to-registry: true
          create-storage-record: false

  pypi:
    name: Publish the wheels to PyPI
    if: vars.PUBLISH_TO_PYPI == 'true'
    needs: publish
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    environment: pypi
    permissions:
      id-token: write  # trusted publishing: there is no token to keep
    steps:
      - uses: actions/download-artifact@37930b1c2abaa49bbe596cd826c3c89aef350131  # v7.0.0
        with:
          merge-multiple: true
          path: dist
      - name: Keep only the wheels
        run: rm dist/calacl-*.tar.gz
      # Not pinned: an old commit of this action refuses the newer metadata in our wheels.
      - uses: pypa/gh-action-pypi-publish@release/v1  # zizmor: ignore[unpinned-uses]
