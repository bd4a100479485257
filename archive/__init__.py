"""The archive's files, in a folder or on S3. docs/archive.md says what readers may rely on."""

__all__: list[str] = []
