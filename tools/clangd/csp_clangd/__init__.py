"""A language server that stands between an editor and clangd.

clangd is shown each file's stand-in text, the plain C++ that cspc itself parses in place of the
operators, and positions are mapped both ways. From the bottom up:

  protocol      messages and URIs
  transformer   the stand-in and the formatter, from cspc's module
  text          one text, its stand-in, and the positions of each
  translation   positions, edits and diagnostics inside messages
  workspace     finds the files that the editor has not opened
  documents     which files clangd has open, and with what text
  preparation   holds a search back until clangd has read the files that it needs
  proxy         decides what becomes of each message
  configuration gives clangd the stand-in's flags
  main          starts clangd, and carries the messages
"""
