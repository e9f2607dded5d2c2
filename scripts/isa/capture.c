// A Vulkan driver that passes every call to the one named in DRIVER, but compiles nothing: it writes each
// shader's SPIR-V to the file named in CAPTURE. SwiftShader's own compiler would take most of the time.
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>

static PFN_vkGetDeviceProcAddr device_function;

static void *from_driver(const char *name) { return dlsym(dlopen(getenv("DRIVER"), RTLD_NOW), name); }

static VkResult create_module(VkDevice device, const VkShaderModuleCreateInfo *info, const VkAllocationCallbacks *allocator, VkShaderModule *module) {
  FILE *file = fopen(getenv("CAPTURE"), "wb");
  if (!file || !fwrite(info->pCode, info->codeSize, 1, file) || fclose(file)) return VK_ERROR_UNKNOWN;
  return ((PFN_vkCreateShaderModule)device_function(device, "vkCreateShaderModule"))(device, info, allocator, module);
}

static VkResult create_pipelines(VkDevice device, VkPipelineCache cache, uint32_t count, const VkComputePipelineCreateInfo *infos,
                                 const VkAllocationCallbacks *allocator, VkPipeline *pipelines) {
  while (count--) pipelines[count] = VK_NULL_HANDLE;
  return VK_SUCCESS;
}

static PFN_vkVoidFunction own_device_function(VkDevice device, const char *name) {
  if (!strcmp(name, "vkCreateShaderModule")) return (PFN_vkVoidFunction)create_module;
  if (!strcmp(name, "vkCreateComputePipelines")) return (PFN_vkVoidFunction)create_pipelines;
  if (!strcmp(name, "vkGetDeviceProcAddr")) return (PFN_vkVoidFunction)own_device_function;
  return device_function(device, name);
}

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char *name) {
  PFN_vkVoidFunction found = ((PFN_vkGetInstanceProcAddr)from_driver(__func__))(instance, name);
  if (!found || strcmp(name, "vkGetDeviceProcAddr")) return found;
  device_function = (PFN_vkGetDeviceProcAddr)found;
  return (PFN_vkVoidFunction)own_device_function;
}

VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t *version) {
  return ((VkResult(*)(uint32_t *))from_driver(__func__))(version);
}
