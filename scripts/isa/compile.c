// Compiles SPIR-V compute shaders on the first Vulkan device. It prints the driver's version, and then a line
// of JSON for each file with the driver's statistics. With --code, the machine code comes before each such line.
// Usage: compile [--code] FILE...
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

#define TYPE(name) VK_STRUCTURE_TYPE_##name
#define EXTENSION(name) ((PFN_##name)vkGetDeviceProcAddr(device, #name))
#define CHECK(failure) \
  if (failure) fprintf(stderr, "failed: %s\n", #failure), exit(1)

enum { MAX_WORDS = 1 << 22, BINDINGS = 12, MAX_RESULTS = 64, HEADER_WORDS = 5, OP_ENTRY_POINT = 15 };
static uint32_t spirv[MAX_WORDS];
static VkDevice device;

static VkPhysicalDevice announce_driver(void) {
  VkInstance instance;
  VkApplicationInfo application = {TYPE(APPLICATION_INFO), .apiVersion = VK_API_VERSION_1_3};
  CHECK(vkCreateInstance(&(VkInstanceCreateInfo){TYPE(INSTANCE_CREATE_INFO), .pApplicationInfo = &application}, 0, &instance));
  uint32_t count = 1;
  VkPhysicalDevice physical;
  CHECK(vkEnumeratePhysicalDevices(instance, &count, &physical) < 0 || !count);
  VkPhysicalDeviceDriverProperties driver = {TYPE(PHYSICAL_DEVICE_DRIVER_PROPERTIES)};
  vkGetPhysicalDeviceProperties2(physical, &(VkPhysicalDeviceProperties2){TYPE(PHYSICAL_DEVICE_PROPERTIES_2), &driver});
  puts(driver.driverInfo);
  return physical;
}

static void open_device(VkPhysicalDevice physical) {
  const char *extension = "VK_KHR_pipeline_executable_properties";
  VkPhysicalDevicePipelineExecutablePropertiesFeaturesKHR wanted = {
      TYPE(PHYSICAL_DEVICE_PIPELINE_EXECUTABLE_PROPERTIES_FEATURES_KHR), .pipelineExecutableInfo = 1};
  VkDeviceQueueCreateInfo queue = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1, .pQueuePriorities = &(float){1}};
  VkDeviceCreateInfo info = {TYPE(DEVICE_CREATE_INFO), &wanted, .queueCreateInfoCount = 1, .pQueueCreateInfos = &queue,
                             .enabledExtensionCount = 1, .ppEnabledExtensionNames = &extension,
                             .pEnabledFeatures = &(VkPhysicalDeviceFeatures){.robustBufferAccess = 1}};
  CHECK(vkCreateDevice(physical, &info, 0, &device));
}

// As the library binds every shader: its parameters at a dynamic offset, and then storage buffers.
static VkPipelineLayout make_layout(void) {
  VkDescriptorSetLayoutBinding bindings[BINDINGS];
  for (uint32_t i = 0; i < BINDINGS; i++) {
    VkDescriptorType type = i ? VK_DESCRIPTOR_TYPE_STORAGE_BUFFER : VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC;
    bindings[i] = (VkDescriptorSetLayoutBinding){i, type, 1, VK_SHADER_STAGE_COMPUTE_BIT};
  }
  VkDescriptorSetLayout set;
  VkDescriptorSetLayoutCreateInfo set_info = {TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), .bindingCount = BINDINGS, .pBindings = bindings};
  CHECK(vkCreateDescriptorSetLayout(device, &set_info, 0, &set));
  VkPipelineLayout layout;
  VkPushConstantRange constants = {VK_SHADER_STAGE_COMPUTE_BIT, 0, 128};
  VkPipelineLayoutCreateInfo info = {TYPE(PIPELINE_LAYOUT_CREATE_INFO), .setLayoutCount = 1, .pSetLayouts = &set,
                                     .pushConstantRangeCount = 1, .pPushConstantRanges = &constants};
  CHECK(vkCreatePipelineLayout(device, &info, 0, &layout));
  return layout;
}

static VkPipeline compile(const char *name, VkPipelineLayout layout, VkPipelineCreateFlags flags) {
  FILE *file = fopen(name, "rb");
  CHECK(!file);
  size_t bytes = fread(spirv, 1, sizeof spirv, file);
  CHECK(!feof(file) || fclose(file));
  VkShaderModule module;
  CHECK(vkCreateShaderModule(device, &(VkShaderModuleCreateInfo){TYPE(SHADER_MODULE_CREATE_INFO), .codeSize = bytes, .pCode = spirv}, 0, &module));

  const uint32_t *entry = spirv + HEADER_WORDS;
  while ((*entry & 0xffff) != OP_ENTRY_POINT) entry += *entry >> 16;
  VkPipeline pipeline;
  VkComputePipelineCreateInfo info = {
      TYPE(COMPUTE_PIPELINE_CREATE_INFO), .flags = flags, .layout = layout,
      .stage = {TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), .stage = VK_SHADER_STAGE_COMPUTE_BIT, .module = module, .pName = (const char *)(entry + 3)}};
  CHECK(vkCreateComputePipelines(device, 0, 1, &info, 0, &pipeline));
  return pipeline;
}

static void print_code(const VkPipelineExecutableInfoKHR *executable) {
  VkPipelineExecutableInternalRepresentationKHR forms[MAX_RESULTS] = {0};
  uint32_t count;
  for (count = 0; count < MAX_RESULTS; count++) forms[count].sType = TYPE(PIPELINE_EXECUTABLE_INTERNAL_REPRESENTATION_KHR);
  // The first call gives the sizes.
  CHECK(EXTENSION(vkGetPipelineExecutableInternalRepresentationsKHR)(device, executable, &count, forms));
  uint32_t i = 0;
  while (i < count && strcmp(forms[i].name, "Assembly")) i++;
  CHECK(i == count);
  forms[i].pData = malloc(forms[i].dataSize);
  CHECK(EXTENSION(vkGetPipelineExecutableInternalRepresentationsKHR)(device, executable, &count, forms));
  puts(forms[i].pData);
  free(forms[i].pData);
}

static void print_statistics(const VkPipelineExecutableInfoKHR *executable) {
  uint32_t count = 1;
  VkPipelineExecutablePropertiesKHR properties = {TYPE(PIPELINE_EXECUTABLE_PROPERTIES_KHR)};
  VkPipelineInfoKHR pipeline = {TYPE(PIPELINE_INFO_KHR), .pipeline = executable->pipeline};
  CHECK(EXTENSION(vkGetPipelineExecutablePropertiesKHR)(device, &pipeline, &count, &properties));
  printf("{\"Subgroup size\":%u", properties.subgroupSize);

  VkPipelineExecutableStatisticKHR statistics[MAX_RESULTS] = {0};
  for (count = 0; count < MAX_RESULTS; count++) statistics[count].sType = TYPE(PIPELINE_EXECUTABLE_STATISTIC_KHR);
  CHECK(EXTENSION(vkGetPipelineExecutableStatisticsKHR)(device, executable, &count, statistics));
  for (uint32_t i = 0; i < count; i++) printf(",\"%s\":%lu", statistics[i].name, statistics[i].value.u64);
  puts("}");
}

int main(int argc, char **argv) {
  int wants_code = argc > 1 && !strcmp(argv[1], "--code");
  VkPipelineCreateFlags flags = VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR;
  if (wants_code) flags |= VK_PIPELINE_CREATE_CAPTURE_INTERNAL_REPRESENTATIONS_BIT_KHR;
  VkPhysicalDevice physical = announce_driver();
  if (argc == 1) return 0;
  open_device(physical);
  VkPipelineLayout layout = make_layout();
  for (int i = 1 + wants_code; i < argc; i++) {
    VkPipelineExecutableInfoKHR executable = {TYPE(PIPELINE_EXECUTABLE_INFO_KHR), .pipeline = compile(argv[i], layout, flags)};
    if (wants_code) print_code(&executable);
    print_statistics(&executable);
    vkDestroyPipeline(device, executable.pipeline, 0);
  }
}
