-- Starts `lsim lsp` for Lustre, Heptagon and .frp files. Copy it into ~/.config/nvim/plugin/.
-- Optional: vim.g.lsim = { path = "/some/venv/bin/lsim", dialect = "auto", timeout = 60 }
local filetypes = { lus = "lustre", lusi = "lustre", ept = "lustre", epi = "lustre", frp = "frp" }
local group = vim.api.nvim_create_augroup("lsim", {})
local has_hints = vim.fn.has("nvim-0.10") == 1
local client, roots -- one server has every buffer, so that it sees the unsaved text of each include

local function on(event, pattern, callback)
  vim.api.nvim_create_autocmd(event, { group = group, pattern = pattern, callback = callback })
end

if vim.fn.has("nvim-0.8") == 1 then
  vim.filetype.add({ extension = filetypes })
else
  for ending, filetype in pairs(filetypes) do
    on({ "BufReadPost", "BufNewFile" }, "*." .. ending, function() vim.cmd("setfiletype " .. filetype) end)
  end
end

-- The file's repository, or else the current folder if the file is in a folder under it. With none, the server looks
-- around the file.
local function root_of(file)
  local function parent(path) return vim.fn.fnamemodify(path, ":h") end
  local folder, current = parent(file), nil
  while folder ~= parent(folder) and folder ~= vim.fn.expand("~") do
    for _, mark in ipairs({ ".git", ".hg", ".svn" }) do
      if vim.fn.getftype(folder .. "/" .. mark) ~= "" then return folder end
    end
    if folder == vim.fn.getcwd() and folder ~= parent(file) then current = folder end
    folder = parent(folder)
  end
  return current
end

local function add_root(server, buffer)
  local root = root_of(vim.api.nvim_buf_get_name(buffer))
  if root and not roots[root] then
    roots[root] = true
    local event = { added = { { uri = vim.uri_from_fname(root), name = root } }, removed = {} }
    server.rpc.notify("workspace/didChangeWorkspaceFolders", { event = event })
  end
end

-- A verdict changes while the text does not. Neovim, up to 0.12 at least, may then go on showing the old hint or lens,
-- unless they are turned off and on.
local function refresh_hints(buffer)
  if has_hints and vim.lsp.inlay_hint.is_enabled({ bufnr = buffer }) then
    vim.lsp.inlay_hint.enable(false, { bufnr = buffer })
    vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
  end
end

local function refresh_lenses(buffer)
  if vim.lsp.codelens.enable then
    vim.lsp.codelens.enable(false, { bufnr = buffer })
    vim.lsp.codelens.enable(true, { bufnr = buffer })
  else
    vim.api.nvim_buf_call(buffer, function() vim.lsp.codelens.refresh({ bufnr = buffer }) end)
  end
end

local function in_each_buffer(refresh)
  return function()
    for _, buffer in ipairs(vim.api.nvim_list_bufs()) do
      if vim.api.nvim_buf_is_loaded(buffer) and vim.lsp.buf_is_attached(buffer, client) then refresh(buffer) end
    end
    return vim.NIL
  end
end

local function start(buffer)
  local options = vim.g.lsim or {}
  local command = vim.fn.expand(options.path or "lsim")
  if vim.fn.executable(command) == 0 then
    local advice = " was not found: activate its environment, or set vim.g.lsim = { path = ... }"
    vim.notify_once(command .. advice, vim.log.levels.WARN)
    return nil
  end
  local root = root_of(vim.api.nvim_buf_get_name(buffer))
  roots = root and { [root] = true } or {}
  local capabilities = vim.lsp.protocol.make_client_capabilities()
  capabilities.workspace.codeLens = { refreshSupport = true }
  return (vim.lsp.start or vim.lsp.start_client)({
    name = "lsim",
    cmd = { command, "lsp" },
    root_dir = root,
    init_options = { dialect = options.dialect, timeout = options.timeout or 60 },
    capabilities = capabilities,
    handlers = {
      ["workspace/codeLens/refresh"] = in_each_buffer(refresh_lenses),
      ["workspace/inlayHint/refresh"] = in_each_buffer(refresh_hints),
    },
    on_attach = function(server, attached)
      add_root(server, attached)
      refresh_lenses(attached)
    end,
  }, { bufnr = buffer })
end

on("FileType", { "lustre", "frp" }, function(event)
  local buffer = event.buf
  vim.bo[buffer].commentstring = "-- %s"
  if vim.bo[buffer].buftype ~= "" or vim.api.nvim_buf_get_name(buffer) == "" then return end
  if not (client and vim.lsp.get_client_by_id(client)) then client = start(buffer) end
  if not client then return end
  vim.lsp.buf_attach_client(buffer, client)
  if has_hints then vim.lsp.inlay_hint.enable(true, { bufnr = buffer }) end
end)
