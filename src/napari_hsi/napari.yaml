name: napari-hsi
display_name: Hyperspectral
contributions:
  commands:
    - id: napari-hsi.scenes
      title: Scenes
      python_name: napari_hsi.gui.widgets.scenes:ScenesWidget
    - id: napari-hsi.open_cube
      title: Open cube
      python_name: napari_hsi.gui.widgets.open_cube.widget:OpenCubeWidget
    - id: napari-hsi.spectra
      title: Spectra
      python_name: napari_hsi.gui.widgets.spectra.widget:SpectraWidget
    - id: napari-hsi.prepare
      title: Prepare
      python_name: napari_hsi.gui.widgets.prepare.widget:PrepareWidget
    - id: napari-hsi.select
      title: Select
      python_name: napari_hsi.gui.widgets.select.widget:SelectWidget
    - id: napari-hsi.unmix
      title: Unmix
      python_name: napari_hsi.gui.widgets.unmix.widget:UnmixWidget
    - id: napari-hsi.cluster
      title: Cluster
      python_name: napari_hsi.gui.widgets.groups.clusters:ClusterWidget
    - id: napari-hsi.segment
      title: Segment
      python_name: napari_hsi.gui.widgets.groups.segment:SegmentWidget
    - id: napari-hsi.classify
      title: Classify
      python_name: napari_hsi.gui.widgets.classify.widget:ClassifyWidget
    - id: napari-hsi.align
      title: Align
      python_name: napari_hsi.gui.widgets.align.widget:AlignWidget
    - id: napari-hsi.detect
      title: Detect
      python_name: napari_hsi.gui.widgets.detect.widget:DetectWidget
    - id: napari-hsi.regress
      title: Regress
      python_name: napari_hsi.gui.widgets.regress.widget:RegressWidget
    - id: napari-hsi.measure
      title: Measure
      python_name: napari_hsi.gui.widgets.measure.widget:MeasureWidget
    - id: napari-hsi.batch
      title: Batch
      python_name: napari_hsi.gui.widgets.batch:BatchWidget
    - id: napari-hsi.more_methods
      title: More methods
      python_name: napari_hsi.gui.widgets.family:MoreMethodsWidget
    - id: napari-hsi.open_project
      title: Open hyperspectral project...
      python_name: napari_hsi.gui.plugin.commands:open_project
    - id: napari-hsi.save_project
      title: Save hyperspectral project...
      python_name: napari_hsi.gui.plugin.commands:save_project
    - id: napari-hsi.indian_pines
      title: Indian Pines (AVIRIS, Purdue University)
      python_name: napari_hsi.gui.plugin.samples:indian_pines
    - id: napari-hsi.mixed_scene
      title: Synthetic mixed scene
      python_name: napari_hsi.gui.plugin.samples:mixed_scene
    - id: napari-hsi.two_sensors
      title: Two sensors, for alignment
      python_name: napari_hsi.gui.plugin.samples:two_sensors
    - id: napari-hsi.read
      title: Open a hyperspectral cube, labels or a spectral library
      python_name: napari_hsi.gui.plugin.reader:get_reader
    - id: napari-hsi.write_images
      title: Save a cube or maps
      python_name: napari_hsi.gui.plugin.writer:write_layers
    - id: napari-hsi.write_labels
      title: Save labels with their names and colours
      python_name: napari_hsi.gui.plugin.writer:write_layers
  readers:
    - command: napari-hsi.read
      # ENVI data files have any suffix or none, so these match every name except those of other
      # readers' files: .jpg .jpeg .gif .webp .svg .mp4 .avi .mov .py .czi .nd2 .lif .lsm .ims .dcm
      # .nii .mrc .obj
      # Each pattern rules out one more letter from the end. The last four are for short names.
      filename_patterns: [
        "*[!24cfgijmpsvy]", "*[!d]2", "*[!n]d2", "*[!.]nd2", "*[!p]4", "*[!m]p4", "*[!.]mp4",
        "*[!r]c", "*[!m]rc", "*[!.]mrc", "*[!i]f", "*[!gl]if", "*[!.]gif", "*[!.]lif", "*[!epv]g",
        "*[!p]eg", "*[!j]peg", "*[!.]jpeg", "*[!j]pg", "*[!.]jpg", "*[!s]vg", "*[!.]svg",
        "*[!ivz]i", "*[!n]ii", "*[!.]nii", "*[!a]vi", "*[!.]avi", "*[!c]zi", "*[!.]czi", "*[!b]j",
        "*[!o]bj", "*[!.]obj", "*[!cs]m", "*[!d]cm", "*[!.]dcm", "*[!l]sm", "*[!.]lsm", "*[!b]p",
        "*[!e]bp", "*[!w]ebp", "*[!.]webp", "*[!m]s", "*[!i]ms", "*[!.]ims", "*[!o]v", "*[!m]ov",
        "*[!.]mov", "*[!p]y", "*[!.]py", "[!.]", "[!.][!.]", "[!.][!.][!.]",
        "[!.][!.][!.][!.]",
      ]
      accepts_directories: true
  # The points are a scene's pins. Naming a second type also ranks these after napari's own
  # writers, so that other plugins' layers are not saved by ours unasked.
  writers:
    - command: napari-hsi.write_images
      display_name: GeoTIFF, ENVI, HDF5 or Zarr
      layer_types: [image+, "points?"]
      filename_extensions: [.tif, .tiff, .hdr, .img, .h5, .zarr]
    - command: napari-hsi.write_labels
      display_name: GeoTIFF, ENVI or HDF5
      layer_types: [labels, "points?"]
      filename_extensions: [.tif, .tiff, .hdr, .img, .h5]
  widgets:
    - command: napari-hsi.scenes
      display_name: Scenes
    - command: napari-hsi.open_cube
      display_name: Open cube
    - command: napari-hsi.spectra
      display_name: Spectra
    - command: napari-hsi.prepare
      display_name: Prepare
    - command: napari-hsi.select
      display_name: Select
    - command: napari-hsi.unmix
      display_name: Unmix
    - command: napari-hsi.cluster
      display_name: Cluster
    - command: napari-hsi.segment
      display_name: Segment
    - command: napari-hsi.classify
      display_name: Classify
    - command: napari-hsi.align
      display_name: Align
    - command: napari-hsi.detect
      display_name: Detect
    - command: napari-hsi.regress
      display_name: Regress
    - command: napari-hsi.measure
      display_name: Measure
    - command: napari-hsi.batch
      display_name: Batch
    - command: napari-hsi.more_methods
      display_name: More methods
  sample_data:
    - command: napari-hsi.indian_pines
      key: indian_pines
      display_name: Indian Pines (AVIRIS, Purdue University)
    - command: napari-hsi.mixed_scene
      key: mixed_scene
      display_name: Synthetic mixed scene
    - command: napari-hsi.two_sensors
      key: two_sensors
      display_name: Two sensors, for alignment
  menus:
    napari/file/io_utilities:
      - command: napari-hsi.open_project
      - command: napari-hsi.save_project
    napari/layers/data:
      - command: napari-hsi.open_cube
      - command: napari-hsi.batch
    napari/layers/measure:
      - command: napari-hsi.measure
      - command: napari-hsi.spectra
    napari/layers/filter:
      - command: napari-hsi.prepare
    napari/layers/transform:
      - command: napari-hsi.unmix
    napari/layers/segment:
      - command: napari-hsi.cluster
      - command: napari-hsi.segment
    napari/layers/classify:
      - command: napari-hsi.classify
    napari/layers/register:
      - command: napari-hsi.align
